# %% [markdown]
# # 6. Training PPO and SAC, and reading their regret
#
# **How close does an agent get to the optimal prices by trial and error, and how sure can we be?**
#
# In `WindLease-v0` a store quotes four prices each hour, and two wind farms answer. An agent sees
# the stored energy, the hour, market prices and forecasts. It knows nothing of the farms' model. We
# do know it, so we can compute each day's optimum and see how much the agent leaves behind.
#
# Replace each `...` with your code, and run the check below it. To keep the lab short we use 30
# days of data and very small budgets. No check depends on how well your agents do.

# %% [markdown]
# ![A store names prices, and two wind farms lease capacity from it](diagram:wind_lease)

# %% [markdown]
# Each farm promises an output, its bid, and pays a penalty when it misses. It leases capacity from
# the store to absorb its errors, at these prices in Chinese yuan (CNY):
#
# | Price | Who pays | For what |
# |---|---|---|
# | `r_ch` | the farm | rent for a MW of charging capacity, which can absorb a surplus |
# | `r_dis` | the farm | rent for a MW of discharging capacity, which can cover a shortfall |
# | `p_ch` | the store | each MWh that the store then takes in |
# | `p_dis` | the farm | each MWh that the store then gives out |
#
# The store's **gain** is what the farms pay, less what it pays them and its wear. At midnight it
# also pays for each MWh by which it is away from half full.
#
# - An **agent** is a program that learns to set the prices by trial and error, which is
#   **reinforcement learning**. **PPO** (proximal policy optimisation) and **SAC** (soft
#   actor-critic) are two algorithms for that. Each adjusts a small neural network.
# - A **step** is an hour, and an **episode** is a day. The agent sees an **observation**, and
#   answers with an **action**: the four prices, coded as numbers from -1 to 1.
# - The days are **split** in three. An agent learns on the **training** days. The **validation**
#   days serve to choose among its versions. The **test** days are kept for the final score, and
#   must influence no choice.
# - A **seed** fixes a run's random numbers. A **baseline** is a method that comes with es_gym.

# %%
import copy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import torch

import es_gym
from es_gym.exercises.checks import learning as check
from es_gym.training.agents.train import train

plt.rcParams.update({"figure.figsize": (9, 3.6), "figure.constrained_layout.use": True})

scratch = tempfile.TemporaryDirectory()  # holds the data and the runs, until the kernel stops
year = es_gym.load_dataset("rts-gmlc")
start = 96 * year.day("2020-03-01")
month = es_gym.Dataset(
    year.frame.iloc[start : start + 96 * 30],
    name="March",
    currency=year.currency,
    utc_offset_hours=year.utc_offset_hours,
    sites=year.sites,
)
arguments = {"dataset": Path(scratch.name, "march")}
month.save(arguments["dataset"])

env = es_gym.make("WindLease-v0", split="test", **arguments)
test_days = range(len(env.unwrapped.episodes))
print({split: len(month.split(split)) for split in ("train", "validation", "test")}, "days")
print("Action:", *env.unwrapped.action_names)
print("Observation:", *env.unwrapped.observation_names)

# %% [markdown]
# In the observation, `energy` is the stored energy, and `near_end` grows as midnight nears. The
# market price and each farm's forecast are given for this hour, for the next three and for the rest
# of the day. All are scaled to lie near -1 to 1. `prc` is a running balance of leased charging less
# leased discharging capacity. Only a variant of this market uses it, and here it is always 0.

# %% [markdown]
# ## Playing a day
#
# A **policy** is a function from an observation to an action. Gymnasium's loop has two calls:
#
# - `env.reset(options={"episode": n})` starts day `n` of the split, and returns
#   `observation, info`.
# - `env.step(action)` returns `observation, reward, terminated, truncated, info`.
#
# The reward is scaled for learning. The hour's money is `info["gain"]`.
#
# **Task 6.1.** Play one episode to its end, and return its gain in CNY.


# %%
def play(policy, env, episode):
    # solution: return ...
    observation, _ = env.reset(options={"episode": episode})
    gain, ended = 0.0, False
    while not ended:
        observation, _, terminated, truncated, info = env.step(policy(observation))
        gain += info["gain"]
        ended = terminated or truncated
    return gain
    # end solution


# %%
check.play(play)

# %% [markdown]
# ## A yardstick
#
# A gain means little alone, because some days offer much more than others. **Regret** is the
# optimal gain less the policy's. The **share of optimum** is the part of all the money on offer
# that the policy collects.
#
# **Task 6.2.** From two arrays with an entry a day, return the mean regret and the share.


# %%
def score(gains, optimal):
    # solution: return ...
    return (optimal - gains).mean(), gains.sum() / optimal.sum()
    # end solution


# %%
check.score(score)

# %% [markdown]
# Two baselines set the floor. `random` acts blindly. `constant` holds the four prices that did best
# over the training days. A third sets the bar: `greedy` has the farms' model, and takes the best
# prices for this hour alone, with no thought for the next.

# %%
gains = {
    method: np.array([es_gym.solve(env, method, episode=day).gain for day in test_days])
    for method in ("optimal", "random", "constant", "greedy")
}
gains["zero action"] = np.array([play(lambda _: np.zeros(4), env, day) for day in test_days])


def scores():
    rows = {name: score(own, gains["optimal"]) for name, own in gains.items()}
    table = pd.DataFrame(rows, index=["regret (CNY a day)", "share"]).T
    return table.round({"regret (CNY a day)": 0, "share": 3})


scores()

# %% [markdown]
# **Question A.** A paper reports that its agent reaches 80% of the optimum in this market. What do
# you make of that?

# %% [markdown] tags=["answer"]
# **Answer A.** It sounds good, but four fixed prices do better. A share means something only beside
# the best simple rule. What an agent can show here is how much of the gap between `constant` and
# `optimal` it closes, since that part needs prices that respond to the situation. `greedy` closes
# most of that gap with no training, so where the model is known, it is the one to beat.

# %% [markdown]
# ## Training
#
# **PPO** collects a batch of steps, improves its policy a little on them, and throws them away.
# **SAC** keeps all its steps, and learns the value of actions from them again and again.
#
# `train("WindLease-v0", algorithm, seed=..., folder=..., arguments=arguments, **changes)` trains on
# the training days and returns a run. At each **checkpoint**, a pause in training, it scores the
# agent on the validation days, and in the end it keeps the best one. The last section writes that
# loop out in full.
#
# In `settings`, `steps` is the budget, and `envs` is how many days are played side by side. PPO
# collects `n_steps` in each, and learns from `batch_size` of them at a time. SAC first collects
# `learning_starts` steps, and then makes `gradient_steps` updates after each step of all the
# `envs`.
#
# **Task 6.3.** Make a list of four runs: each algorithm with two seeds, under its `settings` below.
# Give each run `folder=new_folder()`. This takes up to a minute.

# %%
settings = {
    "ppo": {"steps": 46_080, "envs": 16, "n_steps": 72, "batch_size": 384, "checkpoints": 8},
    "sac": {
        "steps": 6_400,
        "envs": 8,
        "learning_starts": 800,
        "gradient_steps": 1,
        "checkpoints": 8,
    },
}


def new_folder():
    return tempfile.mkdtemp(dir=scratch.name)


# solution: runs = ...
runs = [
    train("WindLease-v0", algorithm, seed=seed, folder=new_folder(), arguments=arguments, **changes)
    for algorithm, changes in settings.items()
    for seed in (0, 1)
]
# end solution

# %%
check.runs(runs, arguments, settings)

# %%
agents = {f"{run.record['algorithm'].upper()}, seed {run.record['seed']}": run for run in runs}

_, (left, right) = plt.subplots(1, 2, sharey=True)
for name, run in agents.items():
    curve = pd.DataFrame(run.curve())
    for ax, column in ((left, "steps"), (right, "seconds")):
        ax.plot(curve[column], curve["gain"] / len(month.split("validation")), ".-", label=name)
        ax.set_xlabel(column)
left.set_ylabel("validation gain (CNY a day)")
left.legend()
plt.show()

# %% [markdown]
# **Question B.** Which algorithm learns more from a step, and which from a second? When does each
# matter? Why must we not report the highest point of a curve as the result?

# %% [markdown] tags=["answer"]
# **Answer B.** SAC usually gets further on the same number of steps, since it reuses them. It pays
# with far more computing for each, so PPO takes many more steps in the same time. Steps matter if
# they are dear, as with a slow simulator or a real market. Here they are nearly free. The highest
# point was picked for being high on these very days, so it flatters the agent. Only days that
# influenced no choice give a fair figure.

# %% [markdown]
# ## Reading the regret
#
# Now the agents meet the test days.

# %%
policies = {name: run.policy() for name, run in agents.items()}
for name, policy in policies.items():
    gains[name] = np.array([play(policy, env, day) for day in test_days])

dates = [str(month.dates[day]) for (day,) in env.unwrapped.episodes]
shown = ("constant", "greedy", *agents)
regrets = pd.DataFrame({name: gains["optimal"] - gains[name] for name in shown}, dates)
regrets.plot.bar(rot=0, xlabel="test day", ylabel="regret (CNY)")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
scores()

# %% [markdown]
# We pick one agent by its validation gain, and look at its worst test day beside the optimum.

# %%
chosen = max(agents, key=lambda name: max(row["gain"] for row in agents[name].curve()))
print(chosen, es_gym.evaluate(policies[chosen], env))
play(policies[chosen], env, int(regrets[chosen].argmax()))
env.unwrapped.figure(optimum=True, label=chosen)

# %% [markdown]
# **Question C.** Where do the agent's prices differ from the optimum's? Does every difference cost
# money? Name three possible causes of the regret that is left.

# %% [markdown] tags=["answer"]
# **Answer C.** Details vary from run to run. Look at the stored energy: the optimum steers it back
# to its starting level, while a briefly trained agent often misses that and pays for it.
# Not every difference costs: a price for something that no farm leases has no effect, and a higher
# rent can offset a lower energy price. The regret can come from too little training, from test days
# that are unlike the 18 training days, and from the observation, which only summarises the hours
# ahead that the optimum knows in full.

# %% [markdown]
# ## Is the lead real?
#
# Six other test days would give other figures. The **bootstrap** estimates by how much: draw as
# many days as you have, with replacement, and compute the figure again. Do so many times, and take
# the middle 95% of the results.
#
# **Task 6.4.** `first` and `second` are two policies' gains on the same days. Return the two ends
# of the 95% interval for the mean daily lead of `first`. Use `rng`, and at least 5,000 resamples.


# %%
def lead_interval(first, second, rng):
    # solution: return ...
    leads = rng.choice(first - second, size=(5000, len(first)))
    return np.percentile(leads.mean(axis=1), [2.5, 97.5])
    # end solution


# %%
check.lead_interval(lead_interval)

# %%
rng = np.random.default_rng(0)
_, axes = plt.subplots(1, 2, sharey=True)
for ax, rival in zip(axes, ("constant", "greedy"), strict=True):
    for name in agents:
        low, high = lead_interval(gains[name], gains[rival], rng)
        ax.plot([low, high], [name, name], "C0", linewidth=3)
        ax.plot((gains[name] - gains[rival]).mean(), name, "C0o", markersize=9)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_xlabel(f"lead over {rival} (CNY a day), 95% interval")
    ax.locator_params(axis="x", nbins=4)
plt.show()

# %% [markdown]
# **Question D.** Which agents can you say beat `constant`, and which `greedy`? Is that second
# contest fair? Can you say that one algorithm beats the other? What would you need for that?

# %% [markdown] tags=["answer"]
# **Answer D.** An agent whose interval lies wholly to the right of zero probably does, though a
# bootstrap of six days gives intervals that are too narrow. Expect none to beat `greedy`. It
# knows the farms' model and the agents do not, so that measures what the knowledge is worth; it
# is also the reason not to train an agent when you have the model. Each interval describes one
# trained agent, and leaves out the luck of the seed. Two seeds barely hint at that. A claim about
# the algorithms needs more seeds, more test days, budgets that are equal in a stated sense, and
# equal care in tuning. The intervals of `es-gym benchmark` cover both seeds and whole weeks.

# %% [markdown]
# ## Inside `train`
#
# Here is the loop that `train` hides, for a very small PPO. The policy is one linear layer. While
# it trains, noise is added to its action, so that it tries other prices. Each round has four parts:
#
# 1. **Collect.** Play one training day several times, with different noise.
# 2. **Judge.** An action's **return** is its reward plus the later ones, each shrunk by a factor
#    `gamma` for every hour that it lies ahead. Its **advantage** is how far that beats the mean
#    return of all plays in the same hour.
# 3. **Update.** Make actions with a positive advantage likelier, and the others rarer.
# 4. **Validate.** Now and then, score the policy without noise, and keep the best one so far.
#
# **Task 6.5.** `rewards` has a row for each play and a column for each hour. Return the returns, in
# the same shape.


# %%
def returns(rewards, gamma):
    # solution: return ...
    total = np.array(rewards, dtype=float)
    for hour in reversed(range(total.shape[1] - 1)):
        total[:, hour] += gamma * total[:, hour + 1]
    return total
    # end solution


# %%
check.returns(returns)

# %%
ROUNDS, PLAYS, NOISE, GAMMA = 90, 8, 0.3, 0.8
training = es_gym.make("WindLease-v0", split="train", **arguments)
validation = es_gym.make("WindLease-v0", split="validation", **arguments)

torch.manual_seed(0)
rng = np.random.default_rng(0)
layer = torch.nn.Linear(len(env.unwrapped.observation_names), len(env.unwrapped.action_names))
optimiser = torch.optim.Adam(layer.parameters(), lr=0.01)


def act(observation):
    return layer(torch.as_tensor(observation)).detach().numpy()


def log_likelihood(observations, actions):
    """How likely the layer and its noise are to give each action."""
    return torch.distributions.Normal(layer(observations), NOISE).log_prob(actions).sum(axis=1)


validated = {}
for round_number in range(1, ROUNDS + 1):
    # 1. Collect.
    day = rng.integers(len(month.split("train")))
    observations, actions, rewards = [], [], []
    for _ in range(PLAYS):
        observation, _ = training.reset(options={"episode": day})
        for _ in range(24):
            action = act(observation) + rng.normal(0, NOISE, size=4)
            observations.append(observation)
            actions.append(action)
            observation, reward, *_ = training.step(action)
            rewards.append(reward)
    observations, actions = torch.tensor(np.array(observations)), torch.tensor(np.array(actions))

    # 2. Judge.
    earned = returns(np.reshape(rewards, (PLAYS, 24)), GAMMA)
    advantage = (earned - earned.mean(axis=0)).ravel()
    advantage = torch.tensor(advantage / advantage.std())

    # 3. Update. The clip is PPO's: no credit for moving a likelihood by more than 20% in a round.
    before = log_likelihood(observations, actions).detach()
    for _ in range(4):
        ratio = torch.exp(log_likelihood(observations, actions) - before)
        objective = torch.minimum(ratio * advantage, ratio.clip(0.8, 1.2) * advantage).mean()
        optimiser.zero_grad()
        (-objective).backward()
        optimiser.step()

    # 4. Validate.
    if round_number % 10 == 0:
        gain = np.mean([play(act, validation, n) for n in range(len(month.split("validation")))])
        if gain > max(validated.values(), default=-np.inf):
            best_weights = copy.deepcopy(layer.state_dict())
        validated[round_number * PLAYS * 24] = gain

layer.load_state_dict(best_weights)
gains["this loop"] = np.array([play(act, env, day) for day in test_days])

plt.plot(list(validated), list(validated.values()), ".-")
plt.gca().set(xlabel="steps", ylabel="validation gain (CNY a day)")
plt.show()
scores()

# %% [markdown]
# **Question E.** Which lines would have to change for another market? Why subtract the mean of the
# same day and hour? With `GAMMA = 0`, what could the agent not learn?

# %% [markdown] tags=["answer"]
# **Answer E.** Only the id and the sizes, 24 steps and 4 numbers: the loop sees nothing but
# observations and rewards. A windy hour pays more than a calm one whatever the action, and the mean
# removes that luck, so that what is left is due to the noise. This needs a simulator that can
# replay a day. The PPO behind `train` learns a second network, the critic, to predict that mean.
# It also has hidden layers, learns the size of its noise and scales its observations. With
# `GAMMA = 0` an action is judged by its own hour alone. The agent could not then learn to give up
# money now in order to have the right energy in the store later.
