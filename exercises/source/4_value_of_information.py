# %% [markdown]
# # 4. Contracts and the value of information
#
# **How much storage should the operator commit before it knows the week, and what would it pay for
# a forecast?**
#
# In `Contracts-v0` an operator has 100 MWh and four users. Capacity under a weekly contract earns a
# sure fee. The rest forms a pool that is rented out in real time, and earns much in some weeks and
# little in others. The contracts come first and the dispatch later, so this is a **two-stage**
# problem. To keep it visible, we give every user the same size of contract.
#
# Replace each `...` with your code, and run the check below it. The first cell dispatches 41 weeks
# under each size, which takes some seconds.

# %% [markdown]
# ![An operator divides its store between contracts for four users and a pool](diagram:contracts)

# %% [markdown]
# - The **users** are two wind farms and two solar plants, which need storage when their output
#   misses its forecast.
# - To **dispatch** the store is to plan its charging and discharging, once a day's prices and
#   demand are known.
# - A week's **gain** is what the operator earns above the same week with no contracts, in Chinese
#   yuan (CNY). A decision's **regret** is what it gains less than the best one in **hindsight**,
#   that is, with the week known.
# - es_gym splits a year into weeks. We decide from the **training** weeks, here called past, and
#   judge on the **test** weeks, here called new. The two kinds are spread through the same year.
# - A **baseline** is a method that comes with es_gym.

# %%
import matplotlib.pyplot as plt
import numpy as np

import es_gym
from es_gym.exercises.checks import contracts as check

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

env = es_gym.make("Contracts-v0", split="test", periods=1)
market = env.unwrapped.market
sizes = np.arange(4, 21, 2)  # MWh for each user


def gain_table(weeks):
    """A row for each week and a column for each size: the gain over having no contracts."""
    return np.array([[market.outcome(w, np.full(4, float(s))).gain for s in sizes] for w in weeks])


past_weeks, new_weeks = market.episodes("train"), market.episodes("test")
past, new = gain_table(past_weeks), gain_table(new_weeks)

plt.plot(sizes, past.T, color="0.8", linewidth=0.8)
plt.plot(sizes[past.argmax(axis=1)], past.max(axis=1), "C1.", label="a past week's best size")
plt.plot(sizes, past.mean(axis=0), linewidth=3, label="mean of the past weeks")
plt.gca().set(xlabel="contract for each user (MWh)", ylabel="gain in a week (CNY)")
plt.legend()
plt.show()

# %% [markdown]
# **Question A.** The fee grows in proportion to the contracts. Why do the curves turn down, and
# what kind of week peaks furthest to the left?

# %% [markdown] tags=["answer"]
# **Answer A.** Each MWh under contract is taken from the pool. A large pool hardly misses it, but
# the smaller the pool gets, the more each of its MWh earns. A curve peaks where that loss equals
# what a contracted MWh brings in. It peaks early when the pool is valuable: in weeks with wide
# price spreads, or much real-time demand at high prices.

# %% [markdown]
# ## Deciding here and now
#
# Treat the rows of a table as equally likely. The operator cares about its mean gain, and must
# choose one size before it learns which row comes true.
#
# **Task 4.1.** Return the number of the column that it should choose.


# %%
def here_and_now(gains):
    # solution: return ...
    return gains.mean(axis=0).argmax()
    # end solution


# %%
check.here_and_now(here_and_now)

# %% [markdown]
# An oracle offers to name the row before the operator decides. The most that this is worth is the
# **expected value of perfect information**.
#
# **Task 4.2.** Return that value, for one week.


# %%
def perfect_information(gains):
    # solution: return ...
    return gains.max(axis=1).mean() - gains.mean(axis=0).max()
    # end solution


# %%
check.perfect_information(perfect_information)

# %%
chosen = here_and_now(past)
print(f"Best size: {sizes[chosen]} MWh, for {past[:, chosen].mean():,.0f} CNY a week")
print(f"Perfect information adds {perfect_information(past):,.0f} CNY a week")

starts = [market.dataset.dates[first_day] for first_day, *_ in past_weeks]
plt.bar(starts, past.max(axis=1) - past[:, chosen], width=6)
plt.axhline(perfect_information(past), color="C1", label="value of perfect information")
plt.gca().set(xlabel="start of the week", ylabel="regret of the best fixed size (CNY)")
plt.legend()
plt.show()

# %% [markdown]
# **Question B.** Can the value of perfect information be negative? Describe a market in which the
# gain varies wildly from week to week, and yet the value is zero.

# %% [markdown] tags=["answer"]
# **Answer B.** It cannot, since an informed operator may still choose the fixed size. It is zero if
# the same size is best in every week, however far the curves lie above or below each other.
# Information is worth something only if it changes the decision. Here a few weeks, in which the
# pool is unusually valuable, supply much of the value.

# %% [markdown]
# ## A real forecast
#
# No oracle exists, but a **signal** may: a label that is known before the week begins. The operator
# groups the past weeks by their label, and finds the best size for each group. In a new week it
# looks at the label, and takes that group's size.
#
# **Task 4.3.** Return this rule's mean gain in the new weeks. The signals are arrays with one label
# a week. Every new label also occurs in the past.


# %%
def gain_with_signal(past, past_signal, new, new_signal):
    # solution: return ...
    columns = [here_and_now(past[past_signal == label]) for label in new_signal]
    return new[np.arange(len(new)), columns].mean()
    # end solution


# %%
check.gain_with_signal(gain_with_signal)


# %%
def added(past_signal, new_signal):
    """What a signal adds to the fixed size, in the past weeks and in the new ones."""
    return (
        gain_with_signal(past, past_signal, past, past_signal) - past[:, chosen].mean(),
        gain_with_signal(past, past_signal, new, new_signal) - new[:, chosen].mean(),
    )


def quarters(weeks):
    return np.array([(market.dataset.dates[first_day].month - 1) // 3 for first_day, *_ in weeks])


rng = np.random.default_rng(0)
dice = [added(rng.permutation(len(past)) % 6, rng.integers(6, size=len(new))) for _ in range(200)]
worth = {
    "a die (mean of 200 trials)": np.mean(dice, axis=0),
    "the quarter of the year": added(quarters(past_weeks), quarters(new_weeks)),
    "an oracle": [(table.max(axis=1) - table[:, chosen]).mean() for table in (past, new)],
}
for which, label in enumerate(("past weeks, on which the rule was fitted", "new weeks")):
    heights = [pair[which] for pair in worth.values()]
    plt.bar_label(plt.bar(np.arange(3) + 0.4 * which - 0.2, heights, 0.4, label=label), fmt="%.0f")
plt.axhline(0, color="black", linewidth=0.8)
plt.xticks(range(3), list(worth))
plt.ylabel("added gain (CNY a week)")
plt.margins(y=0.15)
plt.legend(loc="upper left")
plt.show()

# %% [markdown]
# **Question C.** A die knows nothing about the week. Why does it seem to help in the past weeks,
# and why does it hurt in the new ones? Does the calendar help?

# %% [markdown] tags=["answer"]
# **Answer C.** Any grouping lets the rule fit the chance features of each group, so on the weeks
# that it was fitted to it can only gain. In new weeks those features are gone, and each size rests
# on a sixth of the data, so the rule does worse than one fixed size. Only the new weeks measure a
# signal. The calendar passes that test, with nearly half of the oracle's value, since the pool
# earns most early in the year. But ten weeks of the same year are thin evidence.

# %% [markdown]
# ## Planning on a sample
#
# **Sample average approximation** (SAA) draws some scenarios, and decides as if they were the whole
# distribution. Let the past weeks be the true distribution, so that we can see how far it errs.
#
# **Task 4.4.** `drawn` holds row numbers, perhaps with repeats. Choose a size from those rows.
# Return the mean gain that the sample promises for it, and its true mean gain over all rows.


# %%
def promise_and_truth(gains, drawn):
    # solution: return ...
    column = here_and_now(gains[drawn])
    return gains[drawn, column].mean(), gains[:, column].mean()
    # end solution


# %%
check.promise_and_truth(promise_and_truth)

# %%
counts = [1, 2, 4, 8, 16, 32, 64]
trials = [
    [promise_and_truth(past, rng.integers(len(past), size=count)) for _ in range(3000)]
    for count in counts
]
plt.semilogx(counts, np.mean(trials, axis=1), "o-", label=["promised", "true"])
plt.axhline(past[:, chosen].mean(), color="black", linestyle=":", label="best fixed size")
plt.minorticks_off()
plt.xticks(counts, counts)
plt.gca().set(xlabel="weeks in the sample", ylabel="mean of 3,000 trials (CNY a week)")
plt.legend()
plt.show()

# %% [markdown]
# **Question D.** Why do the two curves lie on opposite sides of the dotted line? You know the
# promise for a sample of one week from an earlier task: what is it?

# %% [markdown] tags=["answer"]
# **Answer D.** No fixed size truly beats the best one, so the truth lies below. On a sample, the
# best fixed size scores its true mean on average, and the sample's own choice scores at least as
# much, so the promise lies above. The two bracket the optimum, and close in as the sample grows.
# With one week the choice has hindsight, so the promise is the dotted line plus the value of
# perfect information.

# %% [markdown]
# ## The full problem
#
# The baseline `saa` gives each user a size of its own, from days drawn out of the training split.
# `optimal` does so with hindsight of each week. The regret of `saa` estimates the value of perfect
# information.

# %%
report = es_gym.evaluate("saa", env, samples=60)
print(f"saa reaches {report.share:.1%} of the optimum in the new weeks")
print(f"Its regret is {report.regret / len(report.episodes):,.0f} CNY a week")
_, in_new_weeks = worth["an oracle"]
print(f"With equal sizes, the oracle added {in_new_weeks:,.0f} CNY a week")

# %% [markdown]
# **Question E.** A learning agent reaches 93% of `optimal` in this market. Does it have 7% left to
# learn?

# %% [markdown] tags=["answer"]
# **Answer E.** No. `optimal` is an oracle, and the agent decides before the week. Its regret holds
# the value of information that it cannot have, as well as its own mistakes. `saa` shows what is
# possible with no signal at all. The best policy lies somewhere between the two, as far up as the
# observation predicts the week.
