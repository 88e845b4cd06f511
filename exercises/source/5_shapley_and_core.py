# %% [markdown]
# # 5. Shapley values and the core
#
# **Three stores earn money as one fleet. Is there a way to share it that is fair, and that no owner
# wants to walk away from?**
#
# In `Services-v0` a battery, a hydrogen store and a compressed-air store sell peak shaving,
# regulation and reserve to a small grid. A **cooperative game** lists what each group of them, a
# **coalition**, would gain if it were the only storage there. We find each gain by searching for
# that coalition's best mark-ups on one day. These are the best known gains, not proven optima.
#
# Replace each `...` with your code, and run the check below it.

# %% [markdown]
# ![Three owners pool their stores in a fleet, which sells services to a grid](diagram:services)

# %% [markdown]
# - **Peak shaving** moves energy from hours of surplus to hours of need. **Regulation** is power
#   held ready to follow quick changes in demand, and **reserve** is power held ready for errors in
#   the forecast of wind and sun.
# - A **mark-up** is what the fleet asks for a service above its operating cost. Its **gain** is the
#   mark-ups that get paid, in Chinese yuan (CNY).
# - The **players** of the game are the three stores.

# %%
from itertools import combinations, permutations

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import es_gym
from es_gym.exercises.checks import shapley as check
from es_gym.markets.services import STORES, coalition_gains, least_core, paper_weights

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})


def best_gain(stores):
    env = es_gym.make("Services-v0", stores=stores, days=1)
    return es_gym.solve(env, date="2020-03-10", restarts=0).gain


# A game is a dict from a frozenset of names to a gain. It includes the empty coalition.
players = [store.name for store in STORES]
everyone = frozenset(players)
found = coalition_gains(STORES, best_gain)
game = {frozenset(): 0.0} | {frozenset(members): gain for members, gain in found.items()}

bars = plt.barh([" + ".join(members) for members in found], list(found.values()))
plt.bar_label(bars, fmt="{:,.0f}", padding=3)
plt.margins(x=0.1)
plt.xlabel("gain in the day (CNY)")
plt.show()

# %% [markdown]
# ## What does a store add?
#
# Let the stores join the fleet one at a time. Each one's **marginal contribution** is the rise in
# the fleet's gain as it joins.
#
# **Task 5.1.** Return a dict with each player's contribution, for one order of joining.


# %%
def contributions(game, order):
    # solution: return ...
    return {
        player: game[frozenset(order[: place + 1])] - game[frozenset(order[:place])]
        for place, player in enumerate(order)
    }
    # end solution


# %%
check.contributions(contributions)

# %%
orders = list(permutations(players))
labels, start = [", ".join(order) for order in orders], np.zeros(len(orders))
for player in players:
    widths = [contributions(game, order)[player] for order in orders]
    plt.barh(labels, widths, left=start, label=player)
    start += widths
plt.gca().set(xlabel="marginal contribution (CNY)", ylabel="order of joining")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()

# %% [markdown]
# **Question A.** Why does it pay so well to come first? Why not simply pay each store what the
# fleet would lose without it?

# %% [markdown] tags=["answer"]
# **Answer A.** The stores are substitutes. The grid needs only so much reserve and has only so much
# surplus to shift, and the first store meets much of that need. What the fleet loses without a
# store is its contribution when it comes last. Those three amounts sum to about a quarter of the
# gain, so that rule leaves most of the money without an owner.

# %% [markdown]
# ## A fair division
#
# No order has a better claim than another. A player's **Shapley value** is its mean contribution
# over all orders. It is the only rule that shares out the whole gain, treats interchangeable
# players alike, pays nothing to a player who never adds anything, and is additive across games.
#
# **Task 5.2.** Return a dict of Shapley values, for any number of players.


# %%
def shapley(game, players):
    # solution: return ...
    added = [contributions(game, order) for order in permutations(players)]
    return {player: np.mean([each[player] for each in added]) for player in players}
    # end solution


# %%
check.shapley(shapley)

# %% [markdown]
# ## A stable division
#
# A coalition's **excess** is its own gain less what its members are paid. If that is positive, the
# coalition **blocks** the division: it would rather leave. The **core** is the set of divisions of
# the whole gain that nobody blocks.
#
# **Task 5.3.** Return a list of the coalitions that block `paid`, a dict of payments. Ignore an
# excess below 1e-6, which is rounding.


# %%
def blocking(game, paid):
    # solution: return ...
    return [group for group, gain in game.items() if gain - sum(paid[p] for p in group) > 1e-6]
    # end solution


# %%
check.blocking(blocking)

# %% [markdown]
# We try three rules. The last is from the paper behind this market (Zhi et al. 2023,
# [doi:10.3390/su152215849](https://doi.org/10.3390/su152215849)). It gives more to a store with a
# small share of the operating costs and of the regulation mileage factors. A store's mileage
# factor says how much it moves, up and down, for each MW of regulation.

# %%
rules = {
    "Shapley": shapley(game, players),
    "equal": dict.fromkeys(players, game[everyone] / 3),
    "paper": {name: weight * game[everyone] for name, weight in paper_weights(STORES).items()},
}
for rule, paid in rules.items():
    rounded = {player: round(amount) for player, amount in paid.items()}
    print(f"{rule:>8}: {rounded}, blocked by {len(blocking(game, paid))} coalitions")

# %% [markdown]
# Perhaps a cleverer rule would do. A linear programme settles that: over all divisions of the whole
# gain, make the largest excess as small as possible. The core is empty exactly if the result is
# positive. The divisions that reach it are the **least core**.
#
# **Task 5.4.** Return that smallest largest excess, over the coalitions that could leave.


# %%
def least_excess(game, players):
    paid, excess = {player: cp.Variable() for player in players}, cp.Variable()
    # solution: return ...
    limits = [sum(paid.values()) == game[frozenset(players)]]
    for group, gain in game.items():
        if 0 < len(group) < len(players):
            limits.append(gain - sum(paid[p] for p in group) <= excess)
    return cp.Problem(cp.Minimize(excess), limits).solve(cp.HIGHS)
    # end solution


# %%
check.least_excess(least_excess)

# %%
_, excess = least_core(game)
print(f"Yours: {least_excess(game, players):,.0f} CNY; es_gym's: {excess:,.0f} CNY")

# %% [markdown]
# **Question B.** Prove from the first picture alone that the core is empty.
# Does it follow that the fleet will break up?

# %% [markdown] tags=["answer"]
# **Answer B.** In the core each store gets at least its gain alone. Those three gains sum to far
# more than the fleet's, so no division can pay them. But each of those gains assumes that the other
# stores vanish. A store that left would in fact compete with them, and could not keep a monopoly's
# mark-ups. The empty core tells us about the threats that we wrote into the game, and these are too
# hopeful.

# %% [markdown]
# ## Another view of the same fleet
#
# Take the gloomy view instead: those who stay keep all that they could gain alone, and a coalition
# can claim only what it adds to them. In the pictures, each point of the triangle is a division of
# the whole gain, and a corner gives everything to one store. Darker points are blocked by more
# coalitions, and the core is green.

# %%
gloomy = {group: game[everyone] - game[everyone - group] for group in game}


def draw(ax, game, players, title):
    """The divisions of a game of three, by how many coalitions block them."""
    corners, whole = np.array([[0, 0], [1, 0], [0.5, 0.87]]), game[frozenset(players)]
    shares = np.array([(i, j, 60 - i - j) for i in range(61) for j in range(61 - i)]) / 60
    blocked = np.array(
        [len(blocking(game, dict(zip(players, row * whole, strict=True)))) for row in shares]
    )
    ax.scatter(*(shares @ corners).T, c=blocked, s=14, cmap="Greys", vmin=-1, vmax=7)
    ax.scatter(*(shares[blocked == 0] @ corners).T, c="C2", s=14, label="core")
    fair = shapley(game, players)
    point = np.array([fair[player] for player in players]) / whole @ corners
    ax.plot(*point, "r*", markersize=13, label="Shapley")
    for player, (x, y) in zip(players, corners, strict=True):
        ax.text(x, y + (0.04 if y else -0.08), player, ha="center")
    ax.set(title=title, aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.12, 1))
    ax.axis("off")
    ax.legend(loc="upper right")


_, (left, right) = plt.subplots(1, 2)
draw(left, game, players, "a coalition has the market to itself")
draw(right, gloomy, players, "a coalition comes last")
plt.show()

# %% [markdown]
# **Question C.** The core has changed completely, and the star has not moved. Why not?

# %% [markdown] tags=["answer"]
# **Answer C.** A store's contribution to the gloomy game in some order is its contribution to the
# first game in the reverse order. The mean over all orders is therefore the same. The core depends
# on what each coalition can threaten, and that has shrunk. In the gloomy game a store adds more the
# later it joins. Such a game is called convex, and its core always holds the Shapley values.

# %% [markdown]
# ## Fair or stable?
#
# **Task 5.5.** Invent a game of the players `"a"`, `"b"` and `"c"` whose core is not empty, but
# does not hold the Shapley values. Small whole numbers are enough. Think of a wind farm that needs
# one store, and of two stores that could serve it.

# %%
coalitions = [frozenset(group) for size in range(4) for group in combinations("abc", size)]
# solution: own_game = ...
own_game = {group: 6.0 if "a" in group and len(group) > 1 else 0.0 for group in coalitions}
# end solution

# %%
check.own_game(own_game)

# %%
draw(plt.gca(), own_game, ["a", "b", "c"], "your game")
plt.show()

# %% [markdown]
# **Question D.** Who blocks the Shapley values in your game? Which division would you expect from
# open competition, and which would you write into a contract before anyone has invested?

# %% [markdown] tags=["answer"]
# **Answer D.** In ours the farm `a` gains 6 with either store. Shapley pays 4, 1 and 1, so the farm
# and one store have 5 and would leave to get 6. The stores underbid each other until the farm has
# everything, which is the core's only point. Competition leads there. But nobody would build a
# store for that reward, so a contract signed beforehand may well prefer the Shapley values. It
# then has to be binding.
