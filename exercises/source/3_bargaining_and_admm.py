# %% [markdown]
# # 3. Partitions, Nash bargaining and ADMM
#
# **How should three plants and a storage operator share a station, who pays whom, and can they
# agree without showing each other their books?**
#
# In `Partition-v0` a station has 20 units. A unit can serve a plant, where it cuts curtailment and
# shortfall. Or it can stay in the operator's **spot zone**, where it trades on the market. The
# parties cooperate: they first make the total as large as they can, and then divide it.
#
# Replace each `...` with your code, and run the check below it.

# %% [markdown]
# ![An operator lends storage units to three plants, and trades with the rest](diagram:partition)

# %% [markdown]
# - A **unit** is a battery of 5 MW and 10 MWh. The **operator** owns them all.
# - The **plants** are two wind farms and a solar (**PV**) plant. Each has announced a plan for its
#   output. Output well above the plan is thrown away, which is **curtailment**. Output well below
#   it is **shortfall**, which is fined.
# - A party's **value** is its money for the day, in Chinese yuan (CNY), before any payment between
#   the parties.
# - A **baseline** is a method that comes with es_gym, and that `es_gym.solve` runs by name.

# %%
from itertools import product

import matplotlib.pyplot as plt
import numpy as np

import es_gym
from es_gym.baselines.partition.admm import bargain_by_admm, parties
from es_gym.exercises.checks import bargaining as check
from es_gym.markets.partition import nash_bargain

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

date = "2020-03-10"
env = es_gym.make("Partition-v0")
market = env.unwrapped.market
day, names = market.dataset.day(date), list(market.party_names)

# table[party, k] is the party's value for the day if it holds k units. The operator is last.
table = np.array(
    [[market.zone_value(day, party, np.full(24, k)) for k in range(21)] for party in range(4)]
)

for name, row in zip(names, table, strict=True):
    plt.plot(range(1, 21), np.diff(row), ".-", label=name)
plt.gca().set(xlabel="k", ylabel="value of the k-th unit (CNY)", xticks=range(1, 21))
plt.legend()
plt.show()

# %% [markdown]
# ## Making the total large
#
# A **split** gives each plant a whole number of units for the day. The rest stay in the spot zone.
#
# **Task 3.1.** Return every legal split, as a list of tuples with one number for each plant.


# %%
def splits(units, plants):
    # solution: return ...
    return [split for split in product(range(units + 1), repeat=plants) if sum(split) <= units]
    # end solution


# %%
check.splits(splits)

# %% [markdown]
# If talks fail, every unit stays in the spot zone. A party's value in that case is its **breakdown
# point**. The **surplus** is what cooperation adds to the sum of the four values.
#
# **Task 3.2.** Return a split's surplus. Take the numbers of plants and units from the table.


# %%
def surplus(table, split):
    units = table.shape[1] - 1
    # solution: return ...
    held = [*split, units - sum(split)]
    shared = sum(row[k] for row, k in zip(table, held, strict=True))
    return shared - table[:-1, 0].sum() - table[-1, units]
    # end solution


# %%
check.surplus(surplus)

# %%
best = max(splits(20, 3), key=lambda split: surplus(table, split))
print(f"Your best split is {best}, with a surplus of {surplus(table, best):,.0f} CNY")
for method in ("by-rating", "by-need", "best-fixed", "optimal"):
    print(f"{method:>10}: {es_gym.solve(env, method, date=date).gain:7,.0f} CNY")

env.reset(options={"date": date})
for _ in range(24):
    env.step(env.unwrapped.encode(best))
env.unwrapped.figure(optimum=True)

# %% [markdown]
# **Question A.** How can you read the best split off the first picture? `by-rating` and `by-need`
# hand out all 20 units, and `optimal` may change the split each hour. Explain their results.

# %% [markdown] tags=["answer"]
# **Answer A.** A unit in the spot zone always earns the same, so the operator's line is the cost of
# leasing one. Each plant should get units for as long as its own line lies above that. The two
# rules go past this point, and give plants units that would earn more in the spot zone. The optimum
# lends a unit only for the hours in which a plant has energy to move, and has it back in the spot
# zone for the rest. On this day that more than doubles the surplus.

# %% [markdown]
# ## Dividing it
#
# Before any payment the plants are better off and the operator is worse off. Party $i$ has the
# value $v_i$ and the breakdown point $d_i$, and pays $x_i$. Payments sum to zero. **Nash
# bargaining** with the bargaining powers $w_i > 0$ chooses those that maximise
#
# $$\prod_i (v_i - x_i - d_i)^{w_i},$$
#
# where no party may end below its breakdown point. If that is impossible, there is no deal and
# nobody pays.
#
# **Task 3.3.** Return the payments. You need no solver: take logarithms, and note that the factors
# have a fixed sum. The powers need not sum to 1.


# %%
def payments(value, breakdown, power):
    # solution: return ...
    benefit = value - breakdown
    if benefit.sum() < 0:
        return np.zeros(len(value))
    # At the optimum, power / gain is the same for everyone.
    return benefit - benefit.sum() * power / power.sum()
    # end solution


# %%
check.payments(payments)

# %%
split = [3, 2, 0]  # the PV plant leases nothing
*_, last_hour = market.replay((day,), [split] * 24)
terms = last_hour.info["settlement"]
value, breakdown = terms["value"], terms["breakdown"]
print("Your payments:", payments(value, breakdown, np.ones(4)).round())
print("es_gym's:     ", nash_bargain(value, breakdown).payment.round())

bars = {
    "before payments": 0,
    "equal powers": payments(value, breakdown, np.ones(4)),
    "operator's power tripled": payments(value, breakdown, np.array([1, 1, 1, 3])),
}
for shift, (label, paid) in zip((-0.27, 0, 0.27), bars.items(), strict=True):
    plt.bar(np.arange(4) + shift, value - paid - breakdown, 0.27, label=label)
plt.axhline(0, color="black", linewidth=0.8)
plt.xticks(range(4), names)
plt.ylabel("gain over breakdown (CNY)")
plt.legend(loc="lower left")
plt.show()

# %% [markdown]
# **Question B.** The PV plant leases nothing and is paid. Which assumption gives it that claim?
# What would the other three do if they could?

# %% [markdown] tags=["answer"]
# **Answer B.** Nash bargaining knows two outcomes: everyone agrees, or everyone falls back. That
# gives each party a veto, and with equal powers a veto earns a quarter of the surplus. The other
# three could make the same surplus alone and take a third each. Exercise 5 treats rules that take
# such smaller coalitions into account.

# %% [markdown]
# **Question C.** Suppose that the operator could make the others believe in a breakdown point that
# is 4,000 CNY too high. What would it win under equal powers, and what would it risk?

# %% [markdown] tags=["answer"]
# **Answer C.** The surplus seems 4,000 smaller, so each party's share falls by 1,000. The operator
# gets its claimed breakdown point plus that share, and so wins 3,000. If its exaggeration exceeds
# the true surplus, the deal fails. The rule does not make honesty pay.

# %% [markdown]
# ## Agreeing without sharing data
#
# So far one planner knew everything. But a plant may want to keep its output private, and the
# operator its costs. With the split fixed, all that links them is the hourly flow between each
# plant and its units. The alternating direction method of multipliers (**ADMM**) gives each side
# its own copy of those flows, and lets a price bring the copies together. In one round:
#
# 1. The plants ask for the flows that suit them best at the current price. A quadratic `penalty`
#    keeps them near the operator's last offer.
# 2. The operator offers the flows that suit it best at the same price, kept near the new request.
# 3. Each flow's price rises by `penalty` for each MW that is asked for but not offered, and falls
#    likewise where more is offered.
#
# **Task 3.4.** Write one round, and return the new `asked, offered, price`. The two sides are black
# boxes: `ask(price, offered, penalty)` and `offer(price, asked, penalty)`. All but `penalty` are
# arrays, with an entry for each flow.


# %%
def admm_round(ask, offer, offered, price, penalty):
    # solution: return ...
    asked = ask(price, offered, penalty)
    offered = offer(price, asked, penalty)
    return asked, offered, price + penalty * (asked - offered)
    # end solution


# %%
check.admm_round(admm_round)

# %% [markdown]
# Now your round negotiates 3 x 24 flows between the market's real parties. Each of them is built
# from its own data alone.

# %%
held = np.repeat([[*split, 20 - sum(split)]], 24, axis=0).T
plants, operator = parties(market, day, held)


def ask(price, offered, penalty):
    targets = zip(plants, offered - price / penalty, strict=True)
    return np.array([plant.propose(target, penalty, date) for plant, target in targets])


def offer(price, asked, penalty):
    return operator.propose(asked + price / penalty, penalty, date)


_, (left, right) = plt.subplots(1, 2)
for penalty in (1, 30, 1000):
    offered, price, disagreement, missed = np.zeros((3, 24)), np.zeros((3, 24)), [], []
    for _ in range(80):
        asked, offered, price = admm_round(ask, offer, offered, price, penalty)
        sales = sum(plant.value(flow) for plant, flow in zip(plants, offered, strict=True))
        disagreement.append(np.linalg.norm(asked - offered))
        missed.append(value.sum() - (sales - operator.bills.sum() + operator.spot_value))
    left.semilogy(range(1, 81), np.maximum(disagreement, 1e-4))
    right.semilogy(range(1, 81), np.maximum(missed, 0.1), label=f"penalty {penalty}")
left.set(xlabel="round", ylabel="disagreement (MW), cut at 0.0001")
right.set(xlabel="round", ylabel="value missed (CNY), cut at 0.1")
right.legend()
plt.show()

# %% [markdown]
# **Question D.** What goes wrong with a small penalty, and what with a large one? Is it safe to
# stop as soon as the two sides agree?

# %% [markdown] tags=["answer"]
# **Answer D.** A small penalty moves the price slowly, so the sides disagree for a long time. A
# large one ties each side to the other's last word: they nearly agree from the start, but only
# creep towards the best flows. Agreement alone therefore proves nothing. One must also see that the
# offers have stopped moving. That change, times the penalty, is the dual residual.

# %% [markdown]
# The `admm` baseline watches both residuals, and adapts its penalty. A second stage then finds the
# payments in the same way, with each party knowing only its own value and breakdown point.

# %%
run = es_gym.solve(env, "admm", date=date, partition=split).details
totals = run["stage_1"]["total_value"]
print(f"Stage 1: {len(totals)} rounds, {abs(run['central_value'] - totals[-1]):.2f} CNY missed")
haggling = bargain_by_admm(value, breakdown)
print(f"Stage 2: {len(haggling.primal_residual)} rounds, payments", np.round(haggling.payment))
