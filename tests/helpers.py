"""What several test modules share."""

import numpy as np

import es_gym

IDS = [env_id.removeprefix("es_gym/") for env_id in es_gym.ids() if env_id.endswith("-v0")]
"""A later version differs only in its defaults, and has tests of its own."""


def replay(env, decisions, **start):
    """Each step's info, for decisions taken through the action coding from a reset."""
    env.reset(options={key: value for key, value in start.items() if value is not None})
    infos = []
    for decision in decisions:
        *_, terminated, _, info = env.step(env.unwrapped.encode(decision))
        infos.append(info)
    assert terminated
    return infos


def total(infos, key):
    return np.sum([info[key] for info in infos], axis=0)


def random_actions(env, seed, count=None):
    """An episode's worth of seeded actions, about a quarter of whose numbers are at a bound."""
    shape = (count or env.unwrapped.market.steps, *env.action_space.shape)
    return np.clip(np.random.default_rng(seed).uniform(-1.3, 1.3, shape), -1, 1).astype(np.float32)


def with_frame(data, frame, **changes):
    """A data set like `data`, but with other numbers."""
    fields = ("name", "currency", "utc_offset_hours", "sites")
    return es_gym.Dataset(frame, **{name: getattr(data, name) for name in fields} | changes)
