# %% [markdown]
# # 1. A station's best response
#
# **What is a MWh of storage worth to a wind station, and how much will it lease at a given rent?**
#
# A wind station bids its forecast a day ahead, and is penalised when its output misses the bid. A
# leased store lets it move a surplus to an hour when it is short. You will build the station's
# problem, derive its demand curve, and compare that with the station inside `HybridLease-v0`.
#
# Replace each `...` with your code, and run the check below it. Notebook 0 introduces CVXPY.

# %% [markdown]
# ![An operator names a rent, and a wind station leases storage from it](diagram:station)

# %% [markdown]
# - The **operator** owns the storage and names the **rent**. The station is its **follower**: it
#   takes that rent as given.
# - A **bid** is the output that the station promises to the market. To **curtail** is to throw
#   available output away.
# - A **lease** is a part of the store, in MWh, which the station may charge and discharge as its
#   own.
# - A **linear programme** (LP) is an optimisation in which the objective and all limits are linear.
# - Power is in MW, energy in MWh (one MW for one hour), and money in US dollars (USD).

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import weibull_min

import es_gym
from es_gym.exercises.checks import best_response as check
from es_gym.exercises.widgets import sliders

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

# One station of 25 MW. The market has two stores: we offer only the one that is leased by the day.
station = {"kind": "wind", "rating_mw": 25}
env = es_gym.make("HybridLease-v0", stations=[station], built_mwh=(20, 0), days=1)
market = env.unwrapped.market
day = market.dataset.day("2020-07-21")

hours = np.arange(96) / 4
price = market.price[day]  # USD/MWh, by quarter-hour
(actual,) = market.stations.actual_mw[day]  # MW; there is a row for each station
(forecast,) = market.stations.forecast_mw[day]  # MW, by hour
bid = np.repeat(forecast, 4)

_, (left, right) = plt.subplots(1, 2)
left.plot(hours, actual, label="available output")
left.step(hours, bid, where="post", label="bid")
left.set(xlabel="hour", ylabel="MW")
left.legend()
right.step(hours, price, where="post")
right.set(xlabel="hour", ylabel="market price (USD/MWh)")
plt.show()

# %% [markdown]
# ## What the market pays
#
# In each quarter-hour the station is paid the price $c$ for the energy that it delivers. For every
# MWh by which it misses its bid, in either direction, it loses $0.8\,|c|$.
#
# **Task 1.1.** Return the money for a run of quarter-hours. `output` and `bid` are in MW. Use
# `cp.abs` and `@` where `output` is involved, so that it can later be a CVXPY variable with an
# entry for each quarter-hour. `a @ b` is the sum of the products of two arrays' entries.


# %%
def settlement(output, bid, price):
    # solution: return ...
    return (price @ output - 0.8 * np.abs(price) @ cp.abs(output - bid)) / 4
    # end solution


# %%
check.settlement(settlement)

# %% [markdown]
# ## The leased store
#
# A lease of `size` MWh comes with these terms:
#
# - Charging and discharging power are never negative. Together they are at most `size / 2` MW.
# - The stored energy stays between 0 and 80% of `size`.
# - Of the energy charged, 95% arrives in the store. Of the energy that leaves it, 95% is delivered.
# - The day is a cycle: the energy before the first quarter-hour is the energy after the last.
#
# **Task 1.2.** Return the terms as a list of CVXPY constraints. Each variable has 96 entries, and
# `energy[t]` is the level after quarter-hour `t`. A constraint such as `energy >= 0` holds for all
# entries at once.


# %%
def store_limits(charge, discharge, energy, size):
    before = energy[np.arange(96) - 1]  # index -1 closes the cycle
    # solution: return ...
    return [
        charge >= 0,
        discharge >= 0,
        charge + discharge <= size / 2,
        energy >= 0,
        energy <= 0.8 * size,
        energy == before + (0.95 * charge - discharge / 0.95) / 4,
    ]
    # end solution


# %%
check.store_limits(store_limits)

# %% [markdown]
# Your two pieces make a linear programme. The station may also curtail, and it never imports.
# Solving for many sizes gives the **value curve**: the day's money before rent.

# %%
generation, charge, discharge, energy = (cp.Variable(96) for _ in range(4))
size = cp.Parameter(nonneg=True)  # a number that we set anew before each solve
output = generation + discharge - charge
limits = [generation >= 0, generation <= actual, output >= 0]
problem = cp.Problem(
    cp.Maximize(settlement(output, bid, price)),
    limits + store_limits(charge, discharge, energy, size),
)


def value(mwh):
    size.value = mwh
    return problem.solve(cp.HIGHS)


sizes = np.linspace(0, 12, 121)
values = np.array([value(mwh) for mwh in sizes])

_, (left, right) = plt.subplots(1, 2)
left.plot(sizes, values)
left.set(xlabel="lease (MWh)", ylabel="money before rent (USD)")
right.plot(hours, actual, color="0.7", label="available output")
right.step(hours, bid, where="post", color="C1", label="bid")
right.step(hours, output.value, "C0--", where="post", label="delivered with 12 MWh")
right.set(xlabel="hour", ylabel="MW")
right.legend()
plt.show()

# %% [markdown]
# **Question A.** Why does the value curve bend downwards, and why does it end almost flat?

# %% [markdown] tags=["answer"]
# **Answer A.** The first MWh goes to the best use: it can cycle several times, and cover the
# shortfalls in the dearest hours. Each further MWh gets what is left. In general, the optimum of a
# maximising LP is concave and piecewise linear in its right-hand side. The curve levels off once
# the store can take all the energy that is worth moving. The station cannot import, so its own
# output limits that energy.

# %% [markdown]
# ## From value to demand
#
# The station takes the rent as given. Its **best response** is the lease that leaves it most money.
#
# **Task 1.3.** Return the best of `sizes` at a `rent` in USD per MWh leased.


# %%
def best_lease(sizes, values, rent):
    # solution: return ...
    return sizes[np.argmax(values - rent * sizes)]
    # end solution


# %%
check.best_lease(best_lease)

# %% [markdown]
# The best response at every rent is the **demand curve**. In the environment, the operator quotes a
# coefficient, and the rent is that times the day's mean absolute price. The dots are the answers of
# the environment's own station.

# %%
rents = np.linspace(0.1, 80, 800)
leases = np.array([best_lease(sizes, values, rent) for rent in rents])

coefficients, _ = market.ticks  # what may be quoted for the daily store, and for the other one
quoted = coefficients * np.abs(price).mean()
settlements = [market.settle((day,), (tick, 0)) for tick in range(len(quoted))]
leased = [each.largest_lease_mwh.sum() for each in settlements]

plt.plot(rents, leases, label="your station")
plt.plot(quoted, leased, ".", label="HybridLease-v0")
plt.gca().set(xlabel="rent (USD/MWh for the day)", ylabel="lease (MWh)")
plt.legend()
plt.show()

# %% [markdown]
# **Question B.** Why is demand a staircase? What in the value curve gives the rent at which a step
# occurs?

# %% [markdown] tags=["answer"]
# **Answer B.** The station leases more while the value curve's slope exceeds the rent. The curve is
# made of straight pieces, so the best lease sits at a kink, and stays there over a range of rents.
# It jumps when the rent passes the slope of a piece. The last step, to nothing, comes at the slope
# of the first piece. Our grid of 0.1 MWh rounds the kinks, which explains the small gaps between
# the line and the dots.

# %% [markdown]
# ## What the station keeps
#
# If the rent rises by one dollar, the station loses one dollar on each MWh that it leases. At a
# high enough rent it leases nothing, and gains nothing. So the demand curve alone tells you its
# **surplus**: how much better off it is than with no store.
#
# **Task 1.4.** Return the surplus at `rent`, as an area under the demand curve. `rents` is a fine,
# rising grid. `np.trapezoid(y, x)` integrates.


# %%
def surplus(rents, leases, rent):
    # solution: return ...
    dearer = rents >= rent
    return np.trapezoid(leases[dearer], rents[dearer])
    # end solution


# %%
check.surplus(surplus)

# %% [markdown]
# Move the rent, and watch how the store's worth is split. Try to make the operator's box as large
# as you can, and then raise the rent by one more dollar.


# %%
@sliders(rent=range(1, 81))
def split_at(rent):
    lease = best_lease(sizes, values, rent)
    kept = f"the station's surplus: {surplus(rents, leases, rent):.0f} USD"
    plt.plot(rents, leases, "k", label="demand")
    plt.fill_between(rents, leases, where=rents >= rent, alpha=0.5, label=kept)
    plt.fill_between([0, rent], lease, alpha=0.5, label=f"rent paid: {rent * lease:.0f} USD")
    plt.gca().set(xlabel="rent (USD/MWh for the day)", ylabel="lease (MWh)")
    plt.legend(loc="upper right")


# %%
alone = market.reference((day,)).follower_profit.sum()
better_off = [each.follower_profit.sum() - alone for each in settlements]
plt.plot(rents, [surplus(rents, leases, rent) for rent in rents], label="your surplus")
plt.plot(quoted, better_off, ".", label="HybridLease-v0")
plt.plot(rents, rents * leases, label="rent paid to the operator")
plt.gca().set(xlabel="rent (USD/MWh for the day)", ylabel="USD")
plt.legend()
plt.show()

# %% [markdown]
# **Question C.** The station's surplus is continuous in the rent, but the operator's income jumps.
# Why? Where would you set the rent, and what is the risk?

# %% [markdown] tags=["answer"]
# **Answer C.** At a step the station is indifferent between two leases, so switching costs it
# nothing. The operator loses the rent on the whole difference. Income rises along each stair, so
# its peak lies just before a step, here the first big one. A slightly wrong idea of the station's
# value curve puts the rent past the edge, and most of the income is gone.

# %% [markdown]
# ## Leasing before the wind is known
#
# That station knew its output. A farm in `WindLease-v0` knows only a distribution. It leases
# charging capacity from its bid up to a level `top`. The store takes any output in that band, and
# output above it is curtailed at a cost. One more MW of band always costs `rent`. It saves `saving`
# only if the output turns out above `top`.
#
# **Task 1.5.** Return the best `top`, given equally likely `outputs` and `0 < rent < saving`.


# %%
def band_top(outputs, rent, saving):
    # solution: return ...
    return np.quantile(outputs, 1 - rent / saving)  # saving * P(output > top) = rent
    # end solution


# %%
check.band_top(band_top)

# %%
# The store is so large that its limits never bind.
env = es_gym.make("WindLease-v0", farms=[{"rating_mw": 200}], power_mw=200, capacity_mwh=400)
wind = env.unwrapped.market
windy = wind.dataset.day("2020-03-10")
(farm,) = wind.farms_at(windy, hour=0)
chances = np.linspace(0.0005, 0.9995, 1000)
outputs = np.minimum(weibull_min.ppf(chances, farm.shape, scale=farm.scale_mw), farm.rating_mw)


def top_in_the_market(rent):
    """The top of the band that the market's own farm leases in the first hour."""
    decision = {"r_ch": rent, "r_dis": 600, "p_ch": 0, "p_dis": 1000}
    (outcome,) = wind.replay((windy,), [list(decision.values())])
    (answer,) = outcome.detail.farms
    return answer.high_mw


wind_rents = np.linspace(20, 600, 30)
tops = [band_top(outputs, rent, wind.params.curtailment_cost) for rent in wind_rents]

_, (left, right) = plt.subplots(1, 2)
left.hist(outputs, 30)
left.set(xlabel="output in the first hour (MW)", ylabel="cases in 1,000")
right.plot(wind_rents, tops, label="your farm")
right.plot(wind_rents, [top_in_the_market(rent) for rent in wind_rents], ".", label="WindLease-v0")
right.set(xlabel="rent (CNY/MW for the hour)", ylabel="top of the band (MW)")
right.legend()
plt.show()

# %% [markdown]
# **Question D.** Why is this curve smooth? In which of the two markets would you expect an operator
# to find a good rent more easily by trial and error?

# %% [markdown] tags=["answer"]
# **Answer D.** The farm maximises a mean over a continuum of outcomes. Each outcome has its kink at
# a different place, and averaging smooths them out. The operator's income is then smooth too, and a
# small trial shows which way to move. On a staircase, a small rise nearly always looks good, until
# it falls off an edge that nothing announced. Trial and error is easier in the wind lease.
