# %% [markdown]
# # 2. The Stackelberg price
#
# **Which rent should the operator quote, and how far can one line of bookkeeping move it?**
#
# In a Stackelberg game the leader moves first, and the followers answer as suits them best. The
# leader foresees this, so it picks a point on their demand curve. You will find that point in
# `HybridLease-v0`. Then you will audit the objective of the paper behind it (Xu et al. 2023,
# [doi:10.3389/fenrg.2023.1273929](https://doi.org/10.3389/fenrg.2023.1273929)), in which lease
# income appears twice.
#
# Replace each `...` with your code, and run the check below it.

# %% [markdown]
# ![An operator quotes two rents, and six stations lease from its two stores](diagram:hybrid_lease)

# %% [markdown]
# - The **leader** is the **operator**, who owns the stores. Its **quote** is the pair of prices
#   that it names.
# - The **followers** are wind and solar (**PV**) stations. Each promises an output, its **bid**,
#   and pays a penalty for missing it. A **lease** of storage helps it to keep to the bid.
# - A **demand curve** gives what the followers lease at each rent. Each finds its lease by a linear
#   programme (**LP**), as in exercise 1.
# - Storage is in megawatt-hours (MWh), and money in US dollars (USD).

# %%
import matplotlib.pyplot as plt
import numpy as np

import es_gym
from es_gym.exercises.checks import stackelberg as check
from es_gym.exercises.widgets import sliders

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

# %% [markdown]
# ## On paper first
#
# Let the followers lease $q(p) = 1 - p / p_{max}$ at the price $p$. Serving a unit costs the leader
# $m$. Its accountant counts each dollar of income $k$ times, so it maximises
#
# $$k\,p\,q(p) - m\,q(p).$$
#
# **Task 2.1.** Derive the best price, for $0 \le m < p_{max}$ and $k \ge 1$.


# %%
def leader_price(p_max, m, k):
    # solution: return ...
    return (p_max + m / k) / 2  # the derivative is k - (2 k p - m) / p_max
    # end solution


# %%
check.leader_price(leader_price)

# %%
p = np.linspace(0, 100, 201)
for k, colour in ((1, "C0"), (2, "C1")):
    plt.plot(p, (k * p - 50) * (1 - p / 100), colour, label=f"k = {k}")
    plt.axvline(leader_price(100, 50, k), color=colour, linestyle=":")
plt.gca().set(xlabel="price", ylabel="profit in the books", ylim=(-10, 32))
plt.legend()
plt.show()

# %% [markdown]
# **Question A.** Doubling a whole objective never moves its optimum. Why does doubling the income
# move it, in which direction, and when would it not?

# %% [markdown] tags=["answer"]
# **Answer A.** Divide the objective by $k$: counting income twice is the same as halving the cost.
# Leases then look cheap to serve, so the leader quotes less and leases more than is good for it.
# The price stays put only if $m = 0$, when income is the whole objective.

# %% [markdown]
# ## The market
#
# Six wind and PV stations can lease a daily store D and a four-hourly store H. The operator quotes
# two coefficients, `rho_d` and `rho_h`, which multiply the mean market price to give the rents. It
# must then deliver the flows that it leased out, from its real stores or at a penalty.
#
# Each station solves an LP, so demand is a staircase and derivatives are of no use. We try every
# quote on a grid. A quote's **gain** is the operator's profit less its profit if nobody leases.

# %%
grid = {"tick": 0.25, "rho_d_range": (0.25, 6), "rho_h_range": (0.25, 5), "days": 1}
env = es_gym.make("HybridLease-v0", **grid)
market = env.unwrapped.market
days = (market.dataset.day("2020-03-10"),)
rho_d, rho_h = market.ticks
surface = market.surface(days)  # a row for each rho_d, a column for each rho_h

# %% [markdown]
# **Task 2.2.** Return the pair of coefficients with the largest gain.


# %%
def best_quote(surface, rho_d, rho_h):
    # solution: return ...
    row, column = np.unravel_index(np.argmax(surface), surface.shape)
    return rho_d[row], rho_h[column]
    # end solution


# %%
check.best_quote(best_quote)


# %%
def draw(surfaces):
    """Each titled surface, with a star on its best quote."""
    _, axes = plt.subplots(1, len(surfaces))
    for ax, (title, table) in zip(axes, surfaces.items(), strict=True):
        best_d, best_h = best_quote(table, rho_d, rho_h)
        cut = table.min() < 0 < table.max()  # then all losses get one colour
        mesh = ax.pcolormesh(rho_d, rho_h, table.T, vmin=0 if cut else None)
        plt.colorbar(mesh, label="USD", extend="min" if cut else "neither")
        ax.plot(best_d, best_h, "r*", markersize=13, clip_on=False)
        ax.set(xlabel="rho_d", ylabel="rho_h", title=f"{title}: {best_d:g}, {best_h:g}")
    plt.show()


def tabulate(market, measure):
    """`measure(settlement, nobody)` for every quote."""
    nobody = market.reference(days)
    rows, columns = range(len(rho_d)), range(len(rho_h))
    return np.array([[measure(market.settle(days, (i, j)), nobody) for j in columns] for i in rows])


draw({"gain": surface, "lease income": tabulate(market, lambda leased, _: leased.rents.sum())})
print("es_gym's optimum:", *es_gym.solve(env, date="2020-03-10").decisions)

# %% [markdown]
# ## Who gains?
#
# `market.settle(days, quote)` gives everyone's money at a quote, and `market.reference(days)` gives
# it when nobody leases. Both have these fields:
#
# | Field | Meaning |
# |---|---|
# | `profit` | the operator's profit |
# | `rents` | an array: what each station pays |
# | `follower_profit` | an array: what each station has left after rent |
#
# **Task 2.3.** Return two numbers: the operator's gain, and all the stations' gain together.


# %%
def gains(leased, nobody):
    # solution: return ...
    return leased.profit - nobody.profit, (leased.follower_profit - nobody.follower_profit).sum()
    # end solution


# %%
check.gains(gains)

# %% [markdown]
# Be the operator. Raise one coefficient at a time, and see which stations switch to the other
# store, which leave, and where the money goes.


# %%
@sliders(rho_d=rho_d, rho_h=rho_h)
def quote(rho_d, rho_h):
    (outcome,) = market.replay(days, [[rho_d, rho_h]])
    leased = outcome.detail
    daily_mwh, short_mwh = leased.largest_lease_mwh.T
    _, (left, right) = plt.subplots(1, 2)
    left.bar(market.follower_names, daily_mwh, label="daily store D")
    left.bar(market.follower_names, short_mwh, bottom=daily_mwh, label="four-hourly store H")
    left.set(ylabel="largest lease (MWh)", ylim=(0, 48))
    left.legend(loc="upper right")
    bars = right.bar(["operator", "stations"], gains(leased, market.reference(days)), color="C2")
    right.bar_label(bars, fmt="{:,.0f}")
    right.axhline(0, color="black", linewidth=0.8)
    right.set(ylabel="gain (USD)", ylim=(-9000, 5000))


# %%
operator_gain, station_gain = np.moveaxis(tabulate(market, gains), -1, 0)
draw({"stations' gain": station_gain, "everyone's gain": operator_gain + station_gain})
print(f"At the leader's price the operator gains {operator_gain.max():,.0f} USD")
print(f"The stations then gain {station_gain.flat[operator_gain.argmax()]:,.0f} USD")
print(f"Together they could gain {(operator_gain + station_gain).max():,.0f} USD")

# %% [markdown]
# **Question B.** Three different quotes are best for the operator's gain, for its income and for
# everyone's gain. Explain their order. Why does the operator not pick the last?

# %% [markdown] tags=["answer"]
# **Answer B.** Income ignores the cost of delivering the leased flows, so it peaks at a lower
# `rho_d` than the gain, as in question A. For everyone together rent is only a transfer: a lease is
# good whenever it is worth more to the station than it costs to serve, which here calls for a much
# lower `rho_h` too. The operator has one rent for all leases of a store. To win the marginal ones
# it would have to cut the rent on the rest, so it gives them up: a monopoly's deadweight loss.

# %% [markdown]
# ## The paper's books
#
# With `rules="paper"`, stations bid knowing their output, and the operator's books change. It pools
# all the stations' output, sells it with the help of its stores for a sum $P$, and owes each
# station the profit that the station worked out for itself. With $R$ for all rents, and $S$ for the
# stations' market money before rent, the paper's profit is
#
# $$R + \big(P - (S - R)\big) - \text{fixed costs}.$$
#
# $P$ is all the money that comes in from outside. It does not depend on the quote, since the pool
# has the same output and the same real stores whatever is leased. So everyone's gains should sum to
# zero. We can test that with your `gains`.

# %%
paper = es_gym.make("HybridLease-v0", rules="paper", **grid).unwrapped.market
counted_twice = paper.surface(days)
income = tabulate(paper, lambda leased, _: leased.rents.sum())

plt.plot(income.ravel(), tabulate(paper, gains).sum(axis=2).ravel(), ".")
plt.gca().set(xlabel="lease income (USD)", ylabel="sum of all gains (USD)", title="all quotes")
plt.show()

# %% [markdown]
# **Question C.** What does the picture show? Point to the cause in the formula.

# %% [markdown] tags=["answer"]
# **Answer C.** The gains sum to the lease income at every quote, so that much money comes from
# nowhere. The operator pays the stations $S - R$, which already withholds their rent. The leading
# $R$ collects the same rent again, but no station pays it a second time.

# %% [markdown]
# **Task 2.4.** Given two settlements under the paper's rules, return the operator's gain with the
# books put right.


# %%
def gain_counted_once(leased, nobody):
    # solution: return ...
    return leased.profit - leased.rents.sum() - nobody.profit
    # end solution


# %%
check.gain_counted_once(gain_counted_once)

# %%
counted_once = tabulate(paper, gain_counted_once)
draw({"counted twice": counted_twice, "counted once": counted_once})
print(f"At the paper's price the books show a gain of {counted_twice.max():,.0f} USD")
print(f"The operator really gains {counted_once.flat[counted_twice.argmax()]:,.0f} USD")

# %% [markdown]
# **Question D.** With income counted once, the best quote is the highest on offer, and no gain is
# positive. Show that this must happen on any day. Where would the optimum be without a price cap?

# %% [markdown] tags=["answer"]
# **Answer D.** Counted once, the operator has $P - (S - R)$ less fixed costs. $P$ is constant, so
# its gain is exactly minus the stations' gain. A station can always refuse, so its gain is never
# negative, and never rises with the rent. The operator therefore does best by quoting so much that
# nobody leases. The peak inside the price range exists only through the second $R$.

# %% [markdown]
# **Question E.** The default rules count income once too, and yet the operator gained from leasing.
# What do leases achieve there that they do not achieve under the paper's rules?

# %% [markdown] tags=["answer"]
# **Answer E.** Under the default rules each station settles its own deviation with the market, and
# the real stores can help it only through a lease. A lease thus cuts penalties, which brings in
# more money from outside, and the operator can take part of that as rent. In the paper's pool the
# stores do all their work whether or not anyone leases, so a lease only divides a fixed sum.
