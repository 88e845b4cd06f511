"""PPO with one network for all plants of `Partition-v0`, as a trainer in one file of plain torch.

    es-gym benchmark Partition-v0 --methods shared_ppo:shared_ppo --against published

Run that in this file's folder, or copy the file and change it. It differs from the tuned PPO thus:

- The plants share a network, and each chooses among a few numbers of units.
- Each sees a window of its day, and what its units are worth, which takes the followers' model.
- Every day is played several times over, and the plays are compared with each other.
- It trains on made-up days too.
"""

import copy
from functools import lru_cache

import gymnasium as gym
import numpy as np
import torch
from torch import nn

import es_gym
from es_gym.markets.partition.worth import unit_worth

HOURS = 24
UNITS = np.array([0, 1, 2, 3, 4, 6, 8, 11, 14, 18])  # what a plant may get, of the station's 20
ACTIONS = (2 * (UNITS / 20) ** 0.25 - 1).astype(np.float32)  # the environment's code for each
RUNGS = len(UNITS) - 1  # the steps from one of those numbers up to the next
SERIES_WINDOW = np.arange(-3, 11)  # hours from now
WORTH_WINDOW = np.arange(-1, 3)


def windows(series, offsets):
    """For each hour, the series at some offsets from it, and zero outside the day.

    `series` has the shape (hours, plants, features).
    """
    hours = np.arange(HOURS)[:, None] + offsets
    inside = (hours >= 0) & (hours < HOURS)
    values = series[hours.clip(0, HOURS - 1)] * inside[:, :, None, None]
    return values.transpose(0, 2, 1, 3).reshape(HOURS, series.shape[1], -1)


@lru_cache(maxsize=4096)
def day_features(market, day):
    """All that a plant sees that no decision changes, of shape (hours, plants, features)."""
    deviation_mw = (market.predicted_mw[day] - market.plan_mw[day]).T
    plants = deviation_mw.shape[1]
    price = np.repeat(market.hourly_price[day][:, None], plants, axis=1)
    series = np.stack([np.tanh(deviation_mw / 15), np.arcsinh(price / 200)], axis=-1)
    # What the top unit of each rung is worth. It comes from the followers' model.
    worth = np.arcsinh(unit_worth(market, day, UNITS[1:].astype(float)) / 200)
    hour = np.arange(HOURS)
    clock = np.column_stack([2 * hour / (HOURS - 1) - 1, 1 / (HOURS - hour)])
    parts = [
        windows(worth, WORTH_WINDOW),
        windows(series, SERIES_WINDOW),
        np.repeat(clock[:, None], plants, axis=1),
        np.repeat(np.eye(plants)[None], HOURS, axis=0),
    ]
    return np.concatenate(parts, axis=-1).astype(np.float32)


class RowForEachPlant(gym.ObservationWrapper):
    """A row for each plant: its window of the day, and the units that it has held."""

    def __init__(self, env):
        super().__init__(env)
        _, self.plants, features = day_features(env.unwrapped.market, 0).shape
        self.observation_space = gym.spaces.Box(-np.inf, np.inf, (self.plants, features + 2))

    def observation(self, observation):
        inner = self.env.unwrapped
        rows = day_features(inner.market, inner.episode[0])[min(len(inner.history), HOURS - 1)]
        held = observation[-2 * self.plants :].reshape(2, self.plants).T  # last hour, and so far
        return np.concatenate([rows, held], axis=1)


class Network(nn.Module):
    """The same layers for every plant. Each also gets the mean of all plants' hidden layers."""

    def __init__(self, features, width):
        super().__init__()
        self.own = nn.Sequential(nn.Linear(features, width), nn.ReLU(), nn.Linear(width, width))
        self.from_own = nn.Linear(width, width)
        self.from_all = nn.Linear(width, width, bias=False)
        self.rung_bias = nn.Linear(width, RUNGS)
        self.rung_weights = nn.Linear(width, len(WORTH_WINDOW) + 1)
        self.value = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, 1))
        for layer in (self.rung_bias, self.rung_weights):
            nn.init.zeros_(layer.weight)
            nn.init.zeros_(layer.bias)

    def forward(self, rows):
        """The logarithms of each plant's chances for `UNITS`, and the value of the state."""
        own = self.own(rows).relu()
        hidden = (self.from_own(own) + self.from_all(own.mean(-2, keepdim=True))).relu()

        # Each rung is scored by its worth in the hours round this one, and by whether the plant
        # held it in the last. The weights are the same for all rungs, so what is learned from
        # small leases carries over to large ones. A choice's logit sums the rungs up to it.
        worth = rows[..., : len(WORTH_WINDOW) * RUNGS].unflatten(-1, (-1, RUNGS))
        held = rows[..., -2, None, None] > torch.as_tensor(ACTIONS[1:]) - 1e-3
        weighted = self.rung_weights(hidden)[..., None] * torch.cat([worth, held], dim=-2)
        scores = self.rung_bias(hidden) + weighted.sum(-2)
        logits = nn.functional.pad(scores.cumsum(-1), (1, 0))
        return logits.log_softmax(-1), self.value(hidden.mean(-2))[..., 0]


def greedy(network):
    """The policy that gives each plant its likeliest number of units."""

    @torch.no_grad()
    def act(rows):
        return ACTIONS[network(torch.as_tensor(rows))[0].argmax(-1).numpy()]

    return act


@torch.no_grad()
def play_day(envs, network, group, gamma, gae_lambda):
    """One day in every environment, as a batch of rows, choices, chances, advantages, returns."""
    steps, rewards = [], []
    seeds = torch.randint(2**30, (envs.num_envs // group,)).repeat_interleave(group)
    observations, _ = envs.reset(seed=seeds.tolist())  # the same seed gives the same day
    for _ in range(HOURS):
        rows = torch.as_tensor(observations)
        log_chances, value = network(rows)
        choice = torch.multinomial(log_chances.exp().flatten(0, 1), 1).view(*rows.shape[:2], 1)
        observations, reward, *_ = envs.step(ACTIONS[choice[..., 0].numpy()])
        steps.append((rows, choice, log_chances.gather(-1, choice), value))
        rewards.append(torch.as_tensor(reward, dtype=torch.float32))
    rows, choices, log_chances, values = map(torch.stack, zip(*steps, strict=True))

    # Generalised advantage estimation. Nothing follows the day's last hour.
    advantages, advantage, next_value = torch.zeros_like(values), 0.0, 0.0
    for hour in reversed(range(HOURS)):
        surprise = rewards[hour] + gamma * next_value - values[hour]
        advantages[hour] = advantage = surprise + gamma * gae_lambda * advantage
        next_value = values[hour]
    returns = advantages + values
    if group > 1:  # what all plays of a day share is the critic's error, and no choice's merit
        by_day = advantages.view(HOURS, -1, group)
        advantages = (by_day - by_day.mean(-1, keepdim=True)).view(HOURS, -1)
    batch = rows, choices, log_chances, advantages, returns
    return [part.flatten(0, 1) for part in batch]


def ppo_loss(network, rows, choices, old_log_chances, advantages, returns, entropy_bonus, clip):
    """Every plant is credited with the whole advantage, and its ratio is clipped on its own."""
    log_chances, values = network(rows)
    ratio = (log_chances.gather(-1, choices) - old_log_chances).exp()
    advantages = ((advantages - advantages.mean()) / (advantages.std() + 1e-8))[:, None, None]
    gain = torch.min(ratio * advantages, ratio.clamp(1 - clip, 1 + clip) * advantages).mean()
    entropy = -(log_chances.exp() * log_chances).sum(-1).mean()
    return -gain - entropy_bonus * entropy + 0.1 * (values - returns).square().mean()


@es_gym.trainer(
    name="shared-ppo", knows="model", wrappers=[RowForEachPlant], remix=2000, steps=1_000_000
)
def shared_ppo(
    job,
    num_envs=64,
    group=4,
    width=96,
    learning_rate=2e-3,
    epochs=4,
    minibatch=384,
    gamma=0.99,
    gae_lambda=0.93,
    entropy_bonus=0.04,
    clip=0.2,
):
    """Train for `job.steps` steps, and return the policy that did best on the validation days."""
    if num_envs % group:
        raise ValueError(f"num_envs must be a multiple of group, which is {group}")
    torch.manual_seed(job.seed)
    envs = job.make_vec(num_envs)
    network = Network(envs.single_observation_space.shape[-1], width)
    optimiser = torch.optim.Adam(network.parameters(), learning_rate, eps=1e-5, fused=True)

    days = -(-job.steps // (HOURS * num_envs))
    # Checkpoints spread evenly on a logarithmic axis, and more of them near the end.
    checkpoints = {*np.geomspace(1, days, 11).round(), *np.linspace(days / 2, days, 6).round()}
    best_gain, best = -np.inf, network
    for day in range(1, days + 1):
        left = 1 - (day - 1) / days  # the learning rate and the bonus fall evenly to zero
        optimiser.param_groups[0]["lr"] = learning_rate * left
        batch = play_day(envs, network, group, gamma, gae_lambda)
        for _ in range(epochs):
            for picked in torch.randperm(len(batch[0])).split(minibatch):
                parts = [part[picked] for part in batch]
                loss = ppo_loss(network, *parts, entropy_bonus * left, clip)
                optimiser.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(network.parameters(), 0.5)
                optimiser.step()
        if day in checkpoints and (gain := job.checkpoint(greedy(network))) > best_gain:
            best_gain, best = gain, copy.deepcopy(network)

    torch.save(best.state_dict(), job.folder / "network.pt")
    return greedy(best)
