"""`es_gym.multi_agent`: markets whose followers are agents too. It needs no extra to import."""

from __future__ import annotations

import importlib.util
from typing import TYPE_CHECKING, Any, Literal, overload

from es_gym.errors import InputError, MissingExtraError
from es_gym.registry import NAMESPACE

if TYPE_CHECKING:
    from .wind_lease_parallel import WindLeaseParallel
    from .wind_lease_turns import WindLeaseTurns

SUPPORTED = ("WindLease-v0",)


@overload
def multi_agent(
    env_id: str, *, parallel: Literal[False] = False, **arguments: Any
) -> WindLeaseTurns: ...
@overload
def multi_agent(env_id: str, *, parallel: Literal[True], **arguments: Any) -> WindLeaseParallel: ...
def multi_agent(
    env_id: str, *, parallel: bool = False, **arguments: Any
) -> WindLeaseTurns | WindLeaseParallel:
    """A market as a PettingZoo environment, whose agents are the operator and its followers.

    Args:
        env_id: "WindLease-v0", with or without `es_gym/`.
        parallel: whether to give the game in PettingZoo's parallel form, and not turn by turn.
        **arguments: those of `es_gym.make`, and `exact` and `numeric_info` of `WindLeaseTurns`.
    """
    if str(env_id).removeprefix(f"{NAMESPACE}/") not in SUPPORTED:
        raise InputError(
            f"{env_id!r} has no multi-agent form: the supported ids are {', '.join(SUPPORTED)}"
        )
    if importlib.util.find_spec("pettingzoo") is None:
        raise MissingExtraError.of("es_gym.multi_agent", "pettingzoo", "pettingzoo")
    if not isinstance(parallel, bool):
        raise InputError(f"parallel must be True or False, not {parallel!r}")
    from .wind_lease_parallel import WindLeaseParallel
    from .wind_lease_turns import WindLeaseTurns

    return WindLeaseParallel(**arguments) if parallel else WindLeaseTurns(**arguments)
