# %% [markdown]
# # 9. How an optimum is found
#
# **A leader's problem has the follower's problem inside it. How can one call to a solver find the
# best price, and prove that no other is better?**
#
# In notebook 0 you tried a list of prices. That proves nothing about the prices in between, and
# with 24 prices even ten values of each make $10^{24}$ trials. Here you replace the follower by
# conditions that only its best answers meet. That turns the two levels, a **bilevel** problem, into
# one. `es_gym.solve` proves the optimum of a market such as exercise 8's from the same conditions.
#
# Replace each `...` with your code, and run the check below it. Notebook 0 introduces CVXPY.

# %% [markdown]
# ![You name a price, and a factory buys from you or from your rivals](diagram:factory)

# %% [markdown]
# ## The follower's shadow prices
#
# You are the **leader**, and name a price. The factory is the **follower**, and then picks the
# cheapest mix of three sources: your battery, its generator and the grid. It takes $x_i$ MWh from
# source $i$, which costs $c_i$ a MWh and can give at most $u_i$. Your price is $c_0$. This is a
# linear programme (LP):
#
# $$\min_x \sum_i c_i x_i \quad\text{with}\quad \sum_i x_i = d, \quad 0 \le x_i \le u_i.$$
#
# A constraint's **shadow price** is how much the least cost changes when the constraint moves by
# one MWh. A solver returns these along with the answer.
#
# | Symbol | In the code | Meaning |
# |---|---|---|
# | $c$, $u$, $d$, $x$ | `costs`, `most`, `need`, `amounts` | as above |
# | $\lambda$ | `marginal` | what one more MWh of need would cost |
# | $\mu_i$ | `at_most` | what the factory would save if source $i$ could give one more MWh |
# | $\nu_i$ | `at_zero` | what it would lose if it had to take one MWh from source $i$ |

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import es_gym
from es_gym.exercises.checks import one_level as check
from es_gym.exercises.widgets import sliders

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

SOURCES = ["battery", "generator", "grid"]
RIVAL_COSTS = np.array([70.0, 100.0])
MOST = np.array([8.0, 7.0, 12.0])  # the grid's limit is more than the factory needs
NEED, UNIT_COST, HIGHEST_PRICE = 10, 30, 120


def factory(price):
    """The factory's LP: its variable, its cost and its constraints."""
    amounts = cp.Variable(3)
    cost = np.array([price, *RIVAL_COSTS]) @ amounts
    return amounts, cost, [cp.sum(amounts) == NEED, amounts <= MOST, amounts >= 0]


@sliders(price=range(35, 120, 10))
def answer(price):
    amounts, cost, (need, at_most, at_zero) = factory(price)
    cp.Problem(cp.Minimize(cost), [need, at_most, at_zero]).solve(cp.HIGHS)
    _, (left, right) = plt.subplots(1, 2)
    left.bar(SOURCES, MOST, fill=False, label="most")
    left.bar(SOURCES, amounts.value, color="C0", label="amounts")
    left.set(ylabel="MWh", title=f"The best answer to a price of {price}")
    left.legend(loc="upper left")
    right.bar(np.arange(3) - 0.2, at_most.dual_value, 0.4, color="C1", label="at_most")
    right.bar(np.arange(3) + 0.2, at_zero.dual_value, 0.4, color="C2", label="at_zero")
    right.set_xticks(range(3), SOURCES)
    marginal = -need.dual_value  # CVXPY gives an equality's shadow price the other sign
    right.set(ylabel="euros a MWh", ylim=(0, 50), title=f"Shadow prices; marginal = {marginal:g}")
    right.legend(loc="upper right")


# %% [markdown]
# **Question A.** Move the slider. When is a source's `at_most` positive, when its `at_zero`, and
# when neither? How does each follow from that source's cost and `marginal`?

# %% [markdown] tags=["answer"]
# **Answer A.** `at_most` is positive only for a source that is used in full, and is `marginal` less
# its cost. `at_zero` is positive only for an unused source, and is its cost less `marginal`. A
# source that is partly used has neither: it would give the next MWh, so its cost is `marginal`. A
# limit that is not reached is worth nothing.

# %% [markdown]
# ## Conditions in place of a problem
#
# What you saw holds for every LP. An answer is best exactly if there are shadow prices with which
# it meets the Karush-Kuhn-Tucker (**KKT**) conditions:
#
# 1. The answer meets the LP's constraints.
# 2. $\mu_i \ge 0$ and $\nu_i \ge 0$. The equality's $\lambda$ may have either sign.
# 3. **Stationarity:** $c_i + \mu_i - \nu_i = \lambda$ for each source.
# 4. **Complementarity:** $\mu_i\,(u_i - x_i) = 0$ and $\nu_i\,x_i = 0$.
#
# Nothing here says "minimise", so these can be constraints in the leader's problem. The first three
# are linear, even when your price is a variable.
#
# **Task 9.1.** Return conditions 1 to 3 as a list of CVXPY constraints. `need` and `marginal` are
# single numbers, and the others have an entry for each source.


# %%
def linear_conditions(costs, most, need, amounts, marginal, at_most, at_zero):
    # solution: return ...
    return [
        cp.sum(amounts) == need,
        amounts >= 0,
        amounts <= most,
        at_most >= 0,
        at_zero >= 0,
        costs + at_most - at_zero == marginal,
    ]
    # end solution


# %%
check.linear_conditions(linear_conditions)

# %% [markdown]
# Complementarity multiplies two variables, which CVXPY refuses. But it only says that one of two
# things is zero: a limit's shadow price, or its **slack**, the room that is left under it. Let a
# variable that is 0 or 1 choose which. If $z$ is such a variable, $y \le M z$ forces $y$ to zero
# when $z = 0$, and does nothing when $z = 1$, as long as the number $M$ is large enough. This is
# the **big-M** method, and it gives a **mixed-integer** LP. A solver searches its choices, and
# proves which is best.
#
# **Task 9.2.** Return linear constraints under which, in each entry, `slack` or `shadow` is zero.
# Neither is ever negative. The other may rise to `most_slack`, an array, or to `most_shadow`, a
# number. `cp.multiply` multiplies two arrays entry by entry.


# %%
def either_zero(slack, shadow, most_slack, most_shadow):
    binds = cp.Variable(3, boolean=True)  # 1 where the limit is reached
    # solution: return ...
    return [slack <= cp.multiply(most_slack, 1 - binds), shadow <= most_shadow * binds]
    # end solution


# %%
check.either_zero(either_zero)

# %% [markdown]
# One product is left: your income $c_0 x_0$, a price times an amount. The conditions remove that
# too. Multiply each source's stationarity by its $x_i$, and add the three equations. Then
# complementarity and the need turn every other product of two variables into a linear term. The
# equation that results is called **strong duality**.
#
# **Task 9.3.** Return your income as a linear formula, which does not hold your price. The battery
# is source 0, and `rival_costs` are the costs of sources 1 and 2.


# %%
def income(rival_costs, most, need, amounts, marginal, at_most):
    # solution: return ...
    return need * marginal - most @ at_most - rival_costs @ amounts[1:]
    # end solution


# %%
check.income(income)

# %% [markdown]
# ## One level
#
# Now one problem chooses the price, the factory's answer and its shadow prices together. No slack
# can exceed `MOST`. For the shadow prices we have to name an $M$, so we also try some smaller ones.


# %%
def lead(most_shadow):
    """The solver's status, the best price, the MWh sold and the profit."""
    price, marginal = cp.Variable(bounds=[0, HIGHEST_PRICE]), cp.Variable()
    amounts, at_most, at_zero = (cp.Variable(3) for _ in range(3))
    costs = cp.hstack([price, *RIVAL_COSTS])
    conditions = [
        *linear_conditions(costs, MOST, NEED, amounts, marginal, at_most, at_zero),
        *either_zero(MOST - amounts, at_most, MOST, most_shadow),
        *either_zero(amounts, at_zero, MOST, most_shadow),
    ]
    profit = income(RIVAL_COSTS, MOST, NEED, amounts, marginal, at_most) - UNIT_COST * amounts[0]
    problem = cp.Problem(cp.Maximize(profit), conditions)
    problem.solve(cp.HIGHS)
    if problem.status != "optimal":
        return problem.status, np.nan, np.nan, np.nan
    return problem.status, float(price.value), amounts.value[0], problem.value


for most_shadow in (200, 20, 10):
    status, price, sold, profit = lead(most_shadow)
    print(f"M = {most_shadow}: {status}. Ask {price:.2f}, sell {sold:.2f} MWh, earn {profit:.2f}")

bounds = range(16, 61, 2)
plt.plot(bounds, [lead(most_shadow)[-1] for most_shadow in bounds], "o")
plt.gca().set(xlabel="M, the largest shadow price allowed", ylabel='"optimal" profit (euros)')
plt.show()

# %% [markdown]
# **Question B.** With $M = 20$ the solver says "optimal", and is wrong. What has it proved? Find an
# $M$ that is safe for every price from 0 to 120, without solving anything.

# %% [markdown] tags=["answer"]
# **Answer B.** It has found the best price among those whose shadow prices are all at most 20. At a
# price of 70 the unused grid has an `at_zero` of 30, so that price was never in the search, and
# nothing warns of it. `marginal` can always be taken as the cost of one of the sources, so each
# shadow price is a difference of two costs. These lie between 0 and 120, so 120 is safe. In a large
# model such a bound is hard to find, and a huge M lets rounding errors through.

# %% [markdown]
# ## A tie
#
# The best price is exactly 70, which is also the generator's cost. So does the factory really buy 8
# MWh? Two answers **tie** if they cost the follower the same.
#
# **Task 9.4.** Return the least and the most that the factory may buy from you at `price`, over all
# its cheapest mixes. First find the least cost. Then solve two more LPs, among the mixes that cost
# no more than that. `solve` returns the objective's best value.


# %%
def tied_sales(price):
    amounts, cost, limits = factory(price)
    # solution: return ...
    cheapest = [*limits, cost <= cp.Problem(cp.Minimize(cost), limits).solve(cp.HIGHS)]
    least = cp.Problem(cp.Minimize(amounts[0]), cheapest).solve(cp.HIGHS)
    most = cp.Problem(cp.Maximize(amounts[0]), cheapest).solve(cp.HIGHS)
    return least, most
    # end solution


# %%
check.tied_sales(tied_sales)

# %%
prices = np.arange(40, 111, 2)
sales = np.array([tied_sales(price) for price in prices])
worst, best = (prices - UNIT_COST) * sales.T
plt.vlines(prices, worst, best, color="0.6")
plt.plot(prices, best, "o", fillstyle="none", markersize=9, label="ties go your way")
plt.plot(prices, worst, ".", label="ties go against you")
plt.gca().set(xlabel="your price (euros a MWh)", ylabel="your profit (euros)")
plt.legend()
plt.show()

# %% [markdown]
# **Question C.** Which of the tied answers did your one-level problem take, and who chose it? If
# ties went against you, what would you ask, and is there a best price at all?

# %% [markdown] tags=["answer"]
# **Answer C.** It took 8 MWh, though anything from 3 to 8 costs the factory the same. All of these
# meet the KKT conditions, and the amounts are variables of the leader's problem, so the leader's
# objective chose. This is the **optimistic** optimum. If ties go against you, the **pessimistic**
# view, 70 earns only 120, while 69.99 earns 319.92. You can come as near to 320 as you like, but no
# price reaches it. The tie is no accident: a leader raises its price until the follower is about to
# switch.

# %% [markdown]
# ## The same in es_gym
#
# `add_market` takes the follower's model, less its payment to you, and derives the conditions. Its
# followers also break ties in the leader's favour. `bound` is a gain that no price can exceed, and
# `exact` means that the gain found has come within 0.1% of it.


# %%
def follower(day):
    amounts, cost, limits = factory(price=0)
    return es_gym.Follower(buys=amounts[0], cost=cost, constraints=limits)


name = es_gym.add_market("Factory-v0", [follower], prices=(0, HIGHEST_PRICE), unit_cost=UNIT_COST)
found = es_gym.solve(es_gym.make(name))
print(f"Ask {found.decisions.item():.2f}, and earn {found.gain:.2f}")
print(f"The bound is {found.bound:.2f}, so this is {found.kind}")

# %% [markdown]
# **Question D.** How many variables of 0 or 1 did your problem have? How many would two such
# factories need over 24 hours, and what does that mean for the solver? Would the method work if the
# generator could only be fully on or off?

# %% [markdown] tags=["answer"]
# **Answer D.** Six, one for each inequality of the follower. Two factories over 24 hours need 288,
# which allow $2^{288}$ choices. A solver rules most of them out by bounds, but if a store links the
# hours, its time can grow too steeply for a proof. es_gym then reports the best prices known,
# beside the bound. With an on-or-off generator the follower's problem is no LP and is not convex.
# The KKT conditions then no longer describe its best answers, and the method fails.
