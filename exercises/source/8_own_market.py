# %% [markdown]
# # 8. A market of your own
#
# **A retailer with a battery sells energy to electric buses and vans. Which tariff should it post,
# and does a cap on its mean price protect them?**
#
# So far the markets were given. Now you write one: the followers' problem, the operator's problem,
# and a rule for the prices. `es_gym.add_market` makes an environment of them, and finds the
# leader's best prices.
#
# Replace each `...` with your code, and run the check below it. Notebook 0 introduces CVXPY.

# %% [markdown]
# ![A retailer posts a tariff for two fleets, and buys energy at wholesale prices](diagram:retail)

# %% [markdown]
# - The retailer is the **operator**, or **leader**: it moves first, and posts a **tariff**, which
#   is a price for each block of the day.
# - The two fleets are its **followers**. Each takes the tariff as given, and charges as cheaply as
#   it can.
# - To **import** is to buy from the grid at the **wholesale** price, and to **export** is to sell
#   to it.
# - The retailer's **gain** is what the fleets pay, less its own costs. Energy is in megawatt-hours
#   (MWh), and money in euros (EUR).

# %%
from functools import partial

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import es_gym
from es_gym.exercises.checks import own_market as check
from es_gym.exercises.widgets import sliders

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

# A market is checked on every day of its data, so we keep to ten days of Danish prices.
year = es_gym.load_dataset("denmark-2021")
start = 96 * year.day("2021-10-01")
ten_days = es_gym.Dataset(
    year.frame.iloc[start : start + 96 * 10],
    name="October",
    currency=year.currency,
    utc_offset_hours=year.utc_offset_hours,
    sites=year.sites,
)
date = "2021-10-05"
BLOCKS = ["0-4", "4-8", "8-12", "12-16", "16-20", "20-24"]  # a day has six blocks of four hours


def series(data):
    """The numbers that change from day to day, each with a row for each day. All are in EUR/MWh."""
    wholesale = data.price().reshape(len(data), len(BLOCKS), -1).mean(axis=2)
    mean = wholesale.mean(axis=1)
    return {"wholesale": wholesale, "lowest": 0.5 * mean, "highest": 1.5 * mean}


FLEETS = {
    "buses": {"need_mwh": 20, "most_mwh": np.array([12, 4, 2, 2, 0, 12])},
    "vans": {"need_mwh": 10, "most_mwh": np.array([6, 6, 0, 0, 4, 6])},
}
today = {name: rows[ten_days.day(date)] for name, rows in series(ten_days).items()}

_, (left, right) = plt.subplots(1, 2)
left.bar(BLOCKS, today["wholesale"], color="0.6")
left.set(xlabel="hours", ylabel="wholesale price (EUR/MWh)")
most = pd.DataFrame({name: terms["most_mwh"] for name, terms in FLEETS.items()}, BLOCKS)
most.plot.bar(
    ax=right, stacked=True, rot=0, xlabel="hours", ylabel="most that they can charge (MWh)"
)
plt.show()

# %% [markdown]
# ## The followers
#
# A fleet must charge exactly `need_mwh` in the day. In each block it can take between nothing and
# that block's entry of `most_mwh`, which depends on how many vehicles are at the depot.
#
# You describe a follower, and es_gym solves it. `es_gym.Follower(buys=..., cost=...,
# constraints=[...])` says what it buys from the operator, its other costs, and its limits. Leave
# out what it pays the operator, which is added for you. A fleet has no other cost.
#
# **Task 8.1.** Return the fleet as a `Follower`. It does not need `day`, which holds the series.


# %%
def fleet(day, need_mwh, most_mwh):
    charged = cp.Variable(6, name="charged_mwh")
    # solution: return ...
    limits = [charged >= 0, charged <= most_mwh, cp.sum(charged) == need_mwh]
    return es_gym.Follower(buys=charged, constraints=limits)
    # end solution


# %%
check.fleet(fleet)

# %% [markdown]
# ## The operator's store
#
# Once the fleets have answered, the retailer must deliver `bought`, their total in each block. It
# does so as cheaply as it can, from the grid and from a battery of `size_mwh`:
#
# - It imports what the fleets buy, plus what it charges, less what it discharges. It cannot export.
# - Imports cost `day["wholesale"]`. Each MWh above 8 in a block costs a further 100 EUR.
# - 90% of what is charged arrives in the battery, and all that leaves it is delivered.
# - The battery holds at most `size_mwh`. The day is a cycle: it ends with the energy that it began
#   with, which may be any amount.
#
# **Task 8.2.** Return `es_gym.Operator(cost=..., constraints=[...])`. Leave out the income from
# the fleets. `cp.pos(x)` is `x` where that is positive, and 0 elsewhere.


# %%
def retailer(day, bought, size_mwh):
    imported = cp.Variable(6, nonneg=True, name="imported_mwh")
    charge, discharge = cp.Variable(6, nonneg=True), cp.Variable(6, nonneg=True)
    energy = cp.Variable(6, nonneg=True, name="energy_mwh")  # after each block
    before = energy[np.arange(6) - 1]
    # solution: return ...
    cost = day["wholesale"] @ imported + 100 * cp.sum(cp.pos(imported - 8))
    limits = [
        imported == bought + charge - discharge,
        energy == before + 0.9 * charge - discharge,
        energy <= size_mwh,
    ]
    return es_gym.Operator(cost=cost, constraints=limits)
    # end solution


# %%
check.retailer(retailer)

# %% [markdown]
# **Question A.** Why do we charge a fee above 8 MWh, and not simply forbid such imports? Think of
# who decides `bought`.

# %% [markdown] tags=["answer"]
# **Answer A.** The fleets decide it, and they look only at the prices. If two blocks are cheapest,
# they may take 18 MWh in one and 12 in the next, which a hard limit and a small battery could not
# deliver. The market would then have no outcome at those prices. With a fee every answer can be
# served, and it is the retailer's task to set prices that make the fee rare.

# %% [markdown]
# ## A rule for the prices
#
# The fleets must charge whatever it costs, so a free retailer would always ask the highest price. A
# regulator therefore steps in: the mean of the six prices may be at most 10% above the mean of the
# six wholesale prices.
#
# **Task 8.3.** Return the rule as a list of CVXPY constraints. `cp.mean` takes a mean.


# %%
def mean_price_rule(day, prices):
    # solution: return ...
    return [cp.mean(prices) <= 1.1 * cp.mean(day["wholesale"])]
    # end solution


# %%
check.mean_price_rule(mean_price_rule)

# %% [markdown]
# ## The market
#
# `add_market` calls a follower with `day` alone, and the operator with `day` and `bought`.
# `partial(function, name=value)` makes a function whose other arguments are already filled in.
#
# **Task 8.4.** Return the three arguments of `add_market` that are missing in the cell after the
# check, as a dict: `followers`, a dict with a function for each name in `FLEETS`; `operator`, for a
# battery of `size_mwh`; and `price_rules`.


# %%
def parts(size_mwh):
    # solution: return ...
    return {
        "followers": {name: partial(fleet, **terms) for name, terms in FLEETS.items()},
        "operator": partial(retailer, size_mwh=size_mwh),
        "price_rules": mean_price_rule,
    }
    # end solution


# %%
check.parts(parts)


# %%
def make(size_mwh):
    name = es_gym.add_market(
        f"Retail{size_mwh}-v0",
        prices=("lowest", "highest"),  # the names of two series
        series=series,
        dataset=ten_days,
        **parts(size_mwh),
    )
    return es_gym.make(name)


env = make(size_mwh=6)


def post(prices):
    """The outcome of a tariff on our day."""
    (outcome,) = env.unwrapped.market.replay((ten_days.day(date),), [prices])
    return outcome


def draw(outcome):
    """The tariff, who charges when, and what the retailer imports."""
    _, (left, right) = plt.subplots(1, 2)
    left.bar(BLOCKS, outcome.decision, color="C2", label="tariff")
    left.plot(BLOCKS, today["wholesale"], "ko", label="wholesale")
    left.set(xlabel="hours", ylabel="EUR/MWh", ylim=(0, 300))
    left.set_title(f"The retailer gains {outcome.gain:,.0f} EUR")
    left.legend(loc="upper right", ncols=2)
    charged = pd.DataFrame(outcome.detail.bought.T, BLOCKS, list(FLEETS))
    charged.plot.bar(ax=right, stacked=True, rot=0, xlabel="hours", ylabel="MWh", ylim=(0, 22))
    right.plot(outcome.detail.operator["imported_mwh"], "ko", label="imported")
    right.axhline(8, color="black", linestyle=":")
    right.set_title(f"The fleets pay {-outcome.follower_profit.sum():,.0f} EUR")
    right.legend(loc="upper center", ncols=3)


# %% [markdown]
# Try a simple tariff first: a surcharge in the two night blocks, paid for by a discount in the
# other four, so that the mean stays at its cap. On the right, the battery makes up the difference
# between a bar and its dot. Look closely at the surcharges -1, 0 and 1.

# %%
cap = 1.1 * today["wholesale"].mean()
night = np.array([1, -0.5, -0.5, -0.5, -0.5, 1])


@sliders(surcharge=[-60, -40, -20, -1, 0, 1, 20, 40, 60])
def night_tariff(surcharge):
    draw(post(cap + surcharge * night))


# %% [markdown]
# **Question B.** With a surcharge of 0 the retailer gains more than with -1 or 1. Why? Would you
# count on that gain?

# %% [markdown] tags=["answer"]
# **Answer B.** At one flat price the fleets do not care when they charge. Of answers that tie, the
# model takes the one that suits the operator, so they charge when it is cheapest to serve them. One
# euro either way, and they crowd into the cheaper blocks, whatever that costs the retailer. Real
# fleets need not break ties so kindly. The gain is safe only if small discounts can lead them to
# the same schedule, or if a contract lets the retailer steer the charging.

# %% [markdown]
# ## The best tariff
#
# `solve` searches all legal tariffs, with the fleets' and the retailer's problems inside. The kind
# `exact` means that it has proved that no tariff gains more. Exercise 9 shows how.

# %%
best = es_gym.solve(env, date=date)
(best_tariff,) = best.decisions
print(f"A gain of {best.gain:,.0f} EUR ({best.kind})")
draw(post(best_tariff))
plt.show()

tariffs = {
    "flat": np.full(6, cap),
    "wholesale + 10%": 1.1 * today["wholesale"],
    "best": best_tariff,
}
rows = {
    name: (prices.mean(), -post(prices).follower_profit.sum() / 30, post(prices).gain)
    for name, prices in tariffs.items()
}
pd.DataFrame(rows, ["mean price", "paid for each of the 30 MWh", "retailer's gain"]).T.round()

# %% [markdown]
# **Question C.** All three tariffs have the same mean. How does the best one take so much more from
# the fleets? Propose a rule that would protect them better. Can `price_rules` state it?

# %% [markdown] tags=["answer"]
# **Answer C.** It is cheap in the blocks in which the fleets can hardly charge, and uses the room
# that this makes under the cap in the blocks in which they must. The rule counts each block alike,
# but the bill weights each by what is bought. A cap on the bill itself would multiply prices by
# purchases, which is not a linear rule on prices. A mean with fixed weights, such as last year's
# purchases, is one, and so is a narrower range for each price. The best tariff also counts on ties:
# its dearest prices are equal, and the fleets spread over those blocks as suits the retailer.

# %% [markdown]
# ## What is the battery worth?

# %%
sizes = [0, 1, 3, 6, 12]
solutions = [es_gym.solve(make(size), date=date) for size in sizes]
plt.plot(sizes, [solution.gain for solution in solutions], "o-")
plt.gca().set(xlabel="battery (MWh)", ylabel="gain with the best tariff (EUR)")
plt.show()

best_tariffs = pd.DataFrame([solution.decisions[0] for solution in solutions], sizes, BLOCKS)
best_tariffs.rename_axis(index="battery (MWh)", columns="best tariff").round()

# %% [markdown]
# **Question D.** Where does the battery's worth come from, and why does it level off? Suppose that
# the retailer could export at the wholesale price, and paid no fee. Would the battery then change
# its best tariff?

# %% [markdown] tags=["answer"]
# **Answer D.** It moves imports out of the two dearest blocks, into cheaper ones that have room
# below 8 MWh. Once those two import nothing, no move is left that pays, and a larger battery stands
# idle. On this day it does not change the best tariff, which is the same from 0 to 12 MWh: the
# retailer gains from the battery, and the fleets pay as before. The fee and the ban on exports tie
# the battery to what the fleets buy, so another tariff could win on another day. With free trade at
# the wholesale price it would earn the same whatever the fleets do, so it could never change the
# best tariff.

# %% [markdown]
# ## Going on
#
# Your market is an environment like the others: `env.reset`, `env.step`, `es_gym.evaluate` and
# training all work on it. Some projects:
#
# - Put your rule from question C into the market. Who wins, and does anyone lose more than that?
# - Let a fleet charge elsewhere, at a price that it keeps private. What is left of the need for a
#   regulator?
# - Train an agent on the whole year, as in exercise 6. Does it beat the flat tariff?
