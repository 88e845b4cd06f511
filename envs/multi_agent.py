"""`es_gym.multi_agent`: markets whose followers are agents too. It needs no extra to import."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any

from es_gym.errors import InputError, MissingExtraError
from es_gym.registry import NAMESPACE

if TYPE_CHECKING:
    from .wind_lease_turns import WindLeaseTurns

SUPPORTED = ("WindLease-v0",)


def multi_agent(env_id: str, **arguments: Any) -> WindLeaseTurns:
    """A market as a PettingZoo environment, in which the operator and its followers take turns.

    Args:
        env_id: "WindLease-v0", with or without `es_gym/`.
        **arguments: those of `es_gym.make`, and `exact`: the names of the farms that keep their
            exact answer and so are no agents, or "all".
    """
    if str(env_id).removeprefix(f"{NAMESPACE}/") not in SUPPORTED:
        raise InputError(
            f"{env_id!r} has no multi-agent form: the supported ids are {', '.join(SUPPORTED)}"
        )
    if importlib.util.find_spec("pettingzoo") is None:
        raise MissingExtraError.of("es_gym.multi_agent", "pettingzoo", "pettingzoo")
    from .wind_lease_turns import WindLeaseTurns

    return WindLeaseTurns(**arguments)
