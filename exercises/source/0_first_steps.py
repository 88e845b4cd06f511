# %% [markdown]
# # 0. First steps
#
# **You own a battery, and a factory wants energy from it. What should you charge?**
#
# This half hour needs only Python. You will solve a small optimisation problem, turn it into a
# customer who answers your price, find your best price, and then set prices in a simulated market.
#
# Run the cells in order, with Shift+Enter. In a **task**, replace the `...` with your code, and run
# the check below it: it says "passed", or gives a hint. Under a **question**, double-click on "Your
# answer", and write a few sentences.

# %% [markdown]
# ![You name a price, and a factory buys from you or from your rivals](diagram:factory)

# %%
import cvxpy as cp
import matplotlib.pyplot as plt

import es_gym
from es_gym.exercises.checks import first_steps as check
from es_gym.exercises.widgets import sliders

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

# %% [markdown]
# ## A linear programme
#
# Power is measured in megawatts (MW), and energy in megawatt-hours (MWh): one MW for one hour.
#
# A factory needs 10 MWh this evening. Its own generator can make up to 7 MWh, at 70 euros each. The
# grid sells any amount at 100 euros. What is the cheapest mix?
#
# You can see the answer, but a day of 96 quarter-hours needs a solver. With the library **CVXPY**
# you state a problem in three parts, and it finds the best choice:
#
# - **variables**, the numbers to choose;
# - an **objective**, here a cost to make as small as possible;
# - **constraints**, the conditions that a choice must meet.
#
# If these only add up variables times fixed numbers, the problem is a **linear programme** (LP).

# %%
generator = cp.Variable(nonneg=True)  # MWh; `nonneg` means that it cannot be negative
grid = cp.Variable(nonneg=True)

cost = 70 * generator + 100 * grid  # a formula, which has no value yet
constraints = [generator + grid == 10, generator <= 7]
cp.Problem(cp.Minimize(cost), constraints).solve(cp.HIGHS)  # HiGHS is a free solver

print(f"{generator.value:g} MWh from the generator and {grid.value:g} from the grid")
print(f"That costs {cost.value:g} euros")

# %% [markdown]
# ## A follower
#
# Now you offer the factory up to 8 MWh from your battery, at a `price` for each MWh. The factory
# takes your price as given, and again picks its cheapest mix. A party that answers another's
# decision in this way is a **follower**, and its answer is its **best response**.
#
# **Task 0.1.** Copy the problem from above, and add the battery to its cost and its constraints.
# Solve it, and return `battery.value`.


# %%
def bought(price):
    generator = cp.Variable(nonneg=True)
    grid = cp.Variable(nonneg=True)
    battery = cp.Variable(nonneg=True)
    # solution: return ...
    cost = 70 * generator + 100 * grid + price * battery
    constraints = [generator + grid + battery == 10, generator <= 7, battery <= 8]
    cp.Problem(cp.Minimize(cost), constraints).solve(cp.HIGHS)
    return battery.value
    # end solution


# %%
check.bought(bought)

# %% [markdown]
# Each MWh in your battery cost you 30 euros. Move the slider, and watch your profit: it is the area
# of the green box. The line is the **demand curve**, which gives the best response to every price.

# %%
prices = [euros + 0.5 for euros in range(30, 120)]  # at 70 and 100 exactly, two mixes would tie
demand = [bought(price) for price in prices]


@sliders(price=range(31, 120, 2))
def offer(price):
    mwh = bought(price)
    plt.step(prices, demand, where="mid", label="demand")
    plt.fill_between([30, price], mwh, color="C2", alpha=0.3, label="your profit")
    plt.plot(price, mwh, "ko")
    plt.title(f"The factory buys {mwh:g} MWh, and you earn {(price - 30) * mwh:g} euros")
    plt.gca().set(xlabel="your price (euros a MWh)", ylabel="MWh", ylim=(-0.3, 9))
    plt.legend(loc="upper right")


# %% [markdown]
# **Question A.** Demand falls in two steps. What does the factory do at each, and why at those
# prices?

# %% [markdown] tags=["answer"]
# **Answer A.** Below 70 the battery is the cheapest source, so the factory takes all 8 MWh. Above
# 70 its generator is cheaper and makes its full 7 MWh, which leaves 3 for the battery. Above 100
# the grid is cheaper too, and the battery sells nothing. Each step is at the cost of a rival.

# %% [markdown]
# ## A leader
#
# You move first, and you know how the factory will answer. That makes you the **leader**, and the
# two of you play a **Stackelberg game**. A leader cannot choose how much it sells. It chooses the
# price whose answer suits it best, so its problem has the follower's problem inside it.
#
# **Task 0.2.** Return the one of `prices` that earns most. `bought(price)` gives the MWh that you
# sell, and each of them costs you `unit_cost`.


# %%
def best_price(prices, bought, unit_cost):
    # solution: return ...
    return max(prices, key=lambda price: (price - unit_cost) * bought(price))
    # end solution


# %%
check.best_price(best_price)

# %%
for unit_cost in (30, 60):
    profits = [(price - unit_cost) * mwh for price, mwh in zip(prices, demand, strict=True)]
    best = best_price(prices, bought, unit_cost)
    plt.plot(prices, profits, label=f"a MWh costs you {unit_cost}: ask {best}")
plt.gca().set(xlabel="your price (euros a MWh)", ylabel="your profit (euros)")
plt.legend()
plt.show()

# %% [markdown]
# **Question B.** Why does the best price jump when your energy gets dearer? What could go wrong for
# someone who starts at 80, and changes the price by one euro whenever that earns more?

# %% [markdown] tags=["answer"]
# **Answer B.** Profit has two peaks: 8 MWh at just under 70, and 3 MWh at just under 100. With
# cheap energy the large sale wins, by about 320 to 210. At a cost of 60 it leaves only 10 euros a
# MWh, and loses by about 80 to 120. Small steps from 80 climb to the peak at 100 and stay there,
# even when the other peak is higher. Having many peaks is what makes a leader's problem hard.

# %% [markdown]
# ## An environment
#
# An **environment** is a simulator in which you take one decision after another. In `WindLease-v0`
# you are the **operator** of a store, and the followers are two wind farms. Each promises an
# output, its **bid**, and pays a penalty when it misses. So the farms lease some of your store to
# even their output out.

# %% [markdown]
# ![A store names prices, and two wind farms lease capacity from it](diagram:wind_lease)

# %% [markdown]
# Each hour you name four prices, in Chinese yuan (CNY):
#
# | Price | Who pays | For what |
# |---|---|---|
# | `r_ch` | the farm | rent for a MW of charging capacity, which can absorb a surplus |
# | `r_dis` | the farm | rent for a MW of discharging capacity, which can cover a shortfall |
# | `p_ch` | the store | each MWh that the store then takes in |
# | `p_dis` | the farm | each MWh that the store then gives out |
#
# Your **gain** is what the farms pay, less what you pay them and the wear on the store. At midnight
# you also pay for each MWh by which the store is away from half full.
#
# - `env.reset()` starts an **episode**, which here is one day. It returns an **observation**: the
#   numbers that you may look at before you decide.
# - `env.step(action)` takes your decision, lets the farms answer, and moves on by an hour.
#
# An **action** is a decision scaled to numbers from -1 to 1, which suits learning programs.
# `env.unwrapped` holds es_gym's own helpers, and its `encode` does that scaling.

# %%
env = es_gym.make("WindLease-v0")


def action_for(rent):
    """One rent for a MW of charging or of discharging capacity, and fixed energy prices."""
    decision = {"r_ch": rent, "r_dis": rent, "p_ch": 0, "p_dis": 300}
    return env.unwrapped.encode(list(decision.values()))


observation, info = env.reset(options={"date": "2020-03-10"})
print(env.unwrapped.describe())

observation, reward, terminated, truncated, info = env.step(action_for(200))
print(f"\nThe first hour gains {info['gain']:,.0f} CNY. Is the day over? {terminated}")

# %% [markdown]
# `step` returns five things. `reward` is the hour's gain, scaled down for learning programs, and
# `info["gain"]` is the same in money. `terminated` turns true when the day is over. `truncated`
# would mean that the episode was cut short, which never happens here.
#
# **Task 0.3.** Start the day `date`, and take the same `action` until it is over. Return the day's
# gain in CNY.


# %%
def day_gain(env, date, action):
    # solution: return ...
    env.reset(options={"date": date})
    gain, terminated = 0, False
    while not terminated:
        _, _, terminated, _, info = env.step(action)
        gain += info["gain"]
    return gain
    # end solution


# %%
check.day_gain(day_gain)

# %% [markdown]
# es_gym can also compute the **optimum**: the best prices for each hour of the day. What a way of
# pricing earns less than that is its **regret**.

# %%
rents = range(0, 601, 25)
gains = [day_gain(env, "2020-03-10", action_for(rent)) for rent in rents]
optimum = es_gym.solve(env, date="2020-03-10").gain

plt.plot(rents, gains, ".-", label="one rent, held all day")
plt.axhline(optimum, color="black", linestyle=":", label="the optimum")
plt.title(f"The best of these rents has a regret of {optimum - max(gains):,.0f} CNY")
plt.gca().set(xlabel="rent (CNY a MW)", ylabel="the day's gain (CNY)")
plt.legend()
plt.show()

# %% [markdown]
# **Question C.** Who is the leader here, and what is the followers' best response? Give two reasons
# why even the best of these rents has regret.

# %% [markdown] tags=["answer"]
# **Answer C.** The store leads. Each farm answers with the capacity that it leases, which shrinks
# as the rent rises. We tried only one of four prices: the two rents were tied together, and the
# energy prices were fixed. And we held it all day, though the wind, the market price and the stored
# energy change by the hour. A rule that picks each action from the observation is a **policy**.
# Reinforcement learning, in exercise 6, finds one by trial and error.
