# %% [markdown]
# # 7. Pricing against followers whose costs are private
#
# **What is it worth to know your customers, and how fast can you find out?**
#
# In `WindLeasePrivate-v0` a store quotes four prices each hour, as in exercise 6. But each morning
# two costs of each wind farm are drawn anew: what a MWh of **shortfall** below its bid costs it,
# and what a MWh of **curtailment** above its bid costs it. The farms keep both to themselves. The
# store knows the ranges, and sees what each farm buys.
#
# You will price by hand, then by estimation, and then let PPO try. Replace each `...` with your
# code, and run the check below it.

# %% [markdown]
# ![A store names prices for two farms with private costs](diagram:private_wind_lease)

# %% [markdown]
# A farm's **bid** is the output that it has promised. It leases capacity from the store to absorb
# its errors, at these prices in Chinese yuan (CNY):
#
# | Price | Who pays | For what |
# |---|---|---|
# | `r_ch` | the farm | rent for a MW of charging capacity, which can absorb a surplus |
# | `r_dis` | the farm | rent for a MW of discharging capacity, which can cover a shortfall |
# | `p_ch` | the store | each MWh that the store then takes in |
# | `p_dis` | the farm | each MWh that the store then gives out |
#
# - The store's **gain** is what it earns. A method's **regret** is what it gains less than the
#   baseline `optimal`. A **baseline** is a method that comes with es_gym; `constant` holds the same
#   four prices all day.
# - **PPO** (proximal policy optimisation) trains an **agent**, a small neural network, to set
#   prices by trial and error. The agent sees only an **observation**, a list of numbers, in each
#   hour of an **episode**, which is a day.
# - The agent learns on some days of the year, and all methods are scored on others, the **test**
#   days.

# %%
import tempfile

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import es_gym
from es_gym.exercises.checks import private as check
from es_gym.training.agents.train import train

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

env = es_gym.make("WindLeasePrivate-v0", split="test")
market = env.unwrapped.market
test_days = range(0, 70, 14)
pd.DataFrame(market.ranges.values(), index=list(market.ranges))[["low", "high"]]

# %% [markdown]
# ## By hand
#
# A decision is `[r_ch, r_dis, p_ch, p_dis]`. Here we keep the energy prices at `p_ch = 0` and
# `p_dis = 1`, and ask one rent for both kinds of capacity.
#
# A farm whose errors are dear pays much for cover, and one whose errors are cheap walks away.
# `market.with_costs(point)` is the market with costs that we suppose: each number of `point` is a
# place from 0 (low) to 1 (high) in one of the ranges above.


# %%
def prices(rent):
    decision = {"r_ch": rent, "r_dis": rent, "p_ch": 0.0, "p_dis": 1.0}
    return np.array([decision[name] for name in market.decision_names])


day = (market.dataset.day("2020-03-10"),)
rents = np.linspace(25, 600, 24)
for name, place in (("cheap errors", 0), ("middle", 0.5), ("dear errors", 1)):
    supposed = market.with_costs([place] * 4)
    days = [supposed.replay(day, [prices(rent)] * 24) for rent in rents]
    plt.plot(rents, [sum(hour.gain for hour in hours) for hours in days], label=name)
plt.xlabel("rent, held all day (CNY a MW)")
plt.ylabel("the day's gain (CNY)")
plt.legend()
plt.show()

# %% [markdown]
# **Question A.** You must choose one rent before you know which curve you face. Which do you take,
# and which mistake is the dearer one?

# %% [markdown] tags=["answer"]
# **Answer A.** Take the rent with the best mean over the curves, which need not be the top of the
# middle one. Too low a rent gives away part of what dear farms would pay, but still sells. Too high
# a rent loses the cheap farms' custom. No single rent is right for all three, and that gap is what
# watching the sales can win back.

# %% [markdown]
# A shopkeeper's rule needs no model: if the shelves emptied, raise the price, and if not, cut it.
#
# **Task 7.1.** `used` is the part of the store's power that was leased last hour, from 0 to 1.
# Return the next rent: 10% higher if `used` is above `target`, and 10% lower if not, but never
# above 600.


# %%
def next_rent(rent, used, target):
    # solution: return ...
    return min(rent * (1.1 if used > target else 0.9), 600)
    # end solution


# %%
check.next_rent(next_rent)


# %%
def shopkeeper(episode):
    """A day's gain under the rule."""
    env.reset(options={"episode": episode})
    rent, gain = 400, 0
    for _ in range(24):
        *_, info = env.step(env.unwrapped.encode(prices(rent)))
        gain += info["gain"]
        sold = pd.Series(market.sold(env.unwrapped.history[-1]), market.sold_names)
        on_offer_mw = 2 * market.params.power_mw  # for charging, and for discharging
        rent = next_rent(rent, sold.filter(like="leased").sum() / on_offer_mw, target=0.5)
    return gain


gains = {
    method: np.array([es_gym.solve(env, method, episode=n).gain for n in test_days])
    for method in ("optimal", "constant")
}
gains["shopkeeper"] = np.array([shopkeeper(n) for n in test_days])
{name: f"{own.sum() / gains['optimal'].sum():.1%}" for name, own in gains.items()}

# %% [markdown]
# `optimal` is told the costs, so it is a ceiling that no honest method can reach.
#
# ## By estimation
#
# We know how a farm thinks, though not its costs. So we can ask what each supposed draw would have
# bought, and keep those that match the sales. Such a supposed draw is a **particle**.
#
# **Task 7.2.** `predicted` has a row for each particle, with all that it would have bought so far.
# `sold` is what was really bought. Return the indices of the `number` particles with the least
# squared error, the best first.


# %%
def likeliest(predicted, sold, number):
    # solution: return ...
    return np.argsort(((predicted - sold) ** 2).sum(axis=1))[:number]
    # end solution


# %%
check.likeliest(likeliest)

# %% [markdown]
# We try two ways to probe for six hours, and watch the ten of 2,000 particles that best explain
# what the first farm bought. Each is tried with the energy that was really stored.

# %%
particles = np.random.default_rng(0).random((2000, 4))
supposed = [market.with_costs(point) for point in particles]
cost = "wind_1_shortfall_cost"
values = np.array([one.costs[cost] for one in supposed])
first_farm = np.char.startswith(market.sold_names, "wind_1")

_, (left, right) = plt.subplots(1, 2, sharey=True)
for ax, rent in ((left, 20), (right, 600)):
    env.reset(options={"date": "2020-03-10"})
    decision, sold, predicted = prices(rent), [], []
    for hours in range(1, 7):
        past = env.unwrapped.history
        predicted.append([one.sold(one.step(day, past, decision))[first_farm] for one in supposed])
        env.step(env.unwrapped.encode(decision))
        sold.append(market.sold(past[-1])[first_farm])
        kept = likeliest(np.hstack(predicted).round(2), np.hstack(sold).round(2), 10)
        ax.plot([hours] * 10, values[kept], "C0.")
    ax.axhline(env.unwrapped.private[cost], color="black", linewidth=0.8, label="the true cost")
    ax.set(title=f"a rent of {rent}", xlabel="hours of sales seen")
left.set_ylabel(cost)
left.legend()
plt.show()

# %% [markdown]
# **Question B.** How many sales does it take to find the cost? Why can the first hour at a low rent
# leave it open? Would you ever quote a rent that earns less, in order to learn?

# %% [markdown] tags=["answer"]
# **Answer B.** One or two, because the farms answer without noise. The spread that remains is the
# spacing of our particles. At a low rent a farm leases all that it may, whatever its costs, so only
# the energy that it moves tells anything, and very different particles can match that. Where the
# rent makes it hold back, the size of its lease tells its cost at once. Paying for information can
# be right early in an episode, but here the rents that earn well also reveal much.

# %% [markdown]
# Now to price for a belief. `table` has a row for each likely particle and a column for each rent,
# and holds the gain of that rent if the particle is true.
#
# **Task 7.3.** Return the rent with the best mean gain over the particles.


# %%
def best_rent(table, rents):
    # solution: return ...
    return rents[table.mean(axis=0).argmax()]
    # end solution


# %%
check.best_rent(best_rent)

# %%
table = np.array([[one.step(day, [], prices(r)).gain for r in rents] for one in supposed[:200]])
print(f"Before any sale, the best rent for the first hour is {best_rent(table, rents):.0f}.")

# %% [markdown]
# The baseline `estimate` repeats these two steps every hour, for all four prices, and also values
# the energy that is left in the store.

# %%
plans = {n: es_gym.solve(env, "estimate", episode=n) for n in test_days}
gains["estimate"] = np.array([plan.gain for plan in plans.values()])
shown = min(test_days)
env.reset(options={"episode": shown})
for decision in plans[shown].decisions:
    env.step(env.unwrapped.encode(decision))
env.unwrapped.figure(optimum=True, label="estimate")

# %% [markdown]
# The regret is too small to see in that picture. So here it is hour by hour, on that day and on all
# five.


# %%
def hourly_gains(episode, decisions):
    env.reset(options={"episode": episode})
    return np.array([env.step(env.unwrapped.encode(each))[-1]["gain"] for each in decisions])


informed = {n: es_gym.solve(env, "optimal", episode=n).decisions for n in test_days}
regret = {n: hourly_gains(n, informed[n]) - hourly_gains(n, plans[n].decisions) for n in test_days}

_, (left, right) = plt.subplots(1, 2)
left.bar(range(24), regret[shown])
left.set(title="the day above", xlabel="hour", ylabel="informed gain less estimate's (CNY)")
right.bar(range(24), sum(regret.values()))
right.set(title="the five days together", xlabel="hour")
plt.show()

# %% [markdown]
# **Question C.** Where in the day is most of the regret made? Why do the prices still differ from
# the informed ones in some late hours, when the costs are known?

# %% [markdown] tags=["answer"]
# **Answer C.** Over the five days, by far the largest part falls in the very first hour, which is
# priced before any sale has shown the costs. One day can differ, with much of it in the last hours,
# and its bars vary from one computer to another. Knowing the costs does not make the
# plan perfect. `estimate` values stored energy on a coarser grid than `optimal`, and with the costs
# that it believed early in the day. So it reaches the last hours with other energy, and needs other
# prices to end half full. An hour's bar can even be negative, since stored energy moves gain
# between hours. And some differences cost nothing, because a higher rent can offset a lower energy
# price.

# %% [markdown]
# ## By PPO
#
# An agent has no model at all. Its observation holds its last prices, what they sold, and the means
# of both over the day so far. Does it use them? Blindfold it, and see.
#
# **Task 7.4.** Return a copy of the observation in which every entry whose name starts with
# `last_` or `mean_` is 0, as it is before the first sale.


# %%
def blindfolded(observation, names):
    # solution: return ...
    hidden = [name.startswith(("last_", "mean_")) for name in names]
    return np.where(hidden, 0, observation)
    # end solution


# %%
check.blindfolded(blindfolded)

# %%
scratch = tempfile.TemporaryDirectory()  # holds the run, until the kernel stops
budget = {"steps": 69_120, "envs": 32, "batch_size": 384, "checkpoints": 3}
agent = train("WindLeasePrivate-v0", "ppo", folder=scratch.name, **budget).policy()
names = env.unwrapped.observation_names


def day_gain(policy, episode):
    observation, _ = env.reset(options={"episode": episode})
    for _ in range(24):
        observation, *_ = env.step(policy(observation))
    return sum(hour.gain for hour in env.unwrapped.history)


gains["PPO"] = np.array([day_gain(agent, n) for n in test_days])
gains["PPO, blindfolded"] = np.array(
    [day_gain(lambda seen: agent(blindfolded(seen, names)), n) for n in test_days]
)
shares = pd.Series({name: 100 * own.sum() / gains["optimal"].sum() for name, own in gains.items()})
shares.sort_values().plot.barh(xlabel="% of the optimum that is told the costs")
plt.show()

# %% [markdown]
# **Question D.** Rank the methods, and say what each had to know. Does the blindfold prove that the
# agent has learned to estimate the costs? When would you choose it over `estimate`?

# %% [markdown] tags=["answer"]
# **Answer D.** `estimate` comes first by far, since it has the farms' exact model and needs only
# four numbers. PPO had a small part of its usual training, and with five days its place among
# the simple rules is uncertain. A loss under the blindfold shows only that the agent reacts to
# those entries: zeros late in the day are also something that it never met. A fair test trains a
# second agent without them. An agent is the choice when nobody can write the followers' model down,
# because a wrong model makes `estimate` sure of wrong costs.
