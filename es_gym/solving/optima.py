"""The optima that ship with the package, so that nobody has to find them again.

`stored_optima/ID.json.gz`, format 1, holds a list of *shelves*. Each is one market with one data
set and one set of parameters, and has the plan of `optimal` for some episodes.
docs/results/optima.py writes the files.

A stored plan is used only if the market still pays what it paid then, at every step: for the plan's
own decisions, and for a *probe* of arbitrary ones, which shows a change away from the optimum.
"""

from __future__ import annotations

import copy
import gzip
import json
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..markets.base import Episode, Market, money
from ..support.files import to_json, write_bytes

FORMAT = 1
FOLDER = Path(__file__).parent / "stored_optima"
_ROUNDING: dict[str, Any] = {"atol": 0.01, "rtol": 1e-6}
"""How far a step's gain may move with the solver or the processor."""

Shelf = dict[str, Any]


def stored_plan(env_id: str, market: Market[Any], episode: Episode) -> dict[str, Any] | None:
    """The fields of the optimum's plan, or None unless one is stored that the market confirms."""
    shelf = shelf_of(_shelves(path_of(env_id)), market)
    return shelf and confirmed(shelf, market, episode)


def confirmed(shelf: Shelf, market: Market[Any], episode: Episode) -> dict[str, Any] | None:
    """A shelf's plan for an episode, if the market pays what is recorded for it and the probe."""
    with suppress(InputError, KeyError, TypeError, ValueError):  # not there, or no longer legal
        entry = shelf["episodes"][_name(market, episode)]
        trials = (entry["plan"]["decisions"], entry["gains"]), (shelf["probe"], entry["probed"])
        if all(
            np.allclose(_gains(market, episode, own), paid, **_ROUNDING) for own, paid in trials
        ):
            return dict(copy.deepcopy(entry["plan"]))
    return None


def shelf_of(shelves: list[Shelf], market: Market[Any]) -> Shelf | None:
    """The shelf of a market. A parameter that it does not name must have its default."""
    for shelf in shelves:
        with suppress(InputError, KeyError, TypeError):
            if all(shelf[name] == value for name, value in _origin(market).items()):
                defaults = market.params_type().model_dump(mode="json")
                if defaults | shelf["params"] == _params(market).model_dump(mode="json"):
                    return shelf
    return None


def new_shelf(market: Market[Any], probe: ArrayLike) -> Shelf:
    """An empty shelf. `probe` holds a legal decision for each step of an episode."""
    params = _params(market).model_dump(mode="json")
    return _origin(market) | {"params": params, "probe": probe, "episodes": {}}


def add(shelf: Shelf, market: Market[Any], episode: Episode, plan: dict[str, Any]) -> None:
    """Put a plan on a shelf, with what the market pays for it and for the probe."""
    shelf["episodes"][_name(market, episode)] = {
        "plan": plan,
        "gains": _gains(market, episode, plan["decisions"]),
        "probed": _gains(market, episode, shelf["probe"]),
    }


def path_of(env_id: str) -> Path:
    """The file of an id's optima."""
    return FOLDER / f"{env_id}.json.gz"


def read(path: Path) -> list[Shelf]:
    """A file's shelves. It has none if it is missing, damaged or of another format."""
    with suppress(OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
        stored = json.loads(gzip.decompress(path.read_bytes()))
        if stored["format"] == FORMAT:
            return list(stored["shelves"])
    return []


def write(path: Path, shelves: list[Shelf]) -> None:
    """Replace a file's shelves."""
    text = to_json({"format": FORMAT, "shelves": shelves}, sort_keys=True)
    write_bytes(path, gzip.compress(text.encode(), mtime=0))
    _shelves.cache_clear()


_shelves = cache(read)


def _origin(market: Market[Any]) -> dict[str, str]:
    kind = f"{type(market).__module__}:{type(market).__qualname__}"
    return {"market": kind, "engine": market.engine, "data_hash": market.dataset.hash}


def _params(market: Market[Any]) -> Any:
    """Those before any draw of private costs, which is part of an episode's name instead."""
    return getattr(market, "without_costs", market).params


def _name(market: Market[Any], episode: Episode) -> str:
    """An episode's dates, and any private costs."""
    dates = [str(market.dataset.dates[day]) for day in episode]
    costs = getattr(market, "costs", None) or {}
    return " ".join([*dates, *(f"{cost:.9g}" for cost in costs.values())])


def _gains(market: Market[Any], episode: Episode, decisions: Any) -> list[float]:
    return [money(outcome.gain) for outcome in market.replay(episode, decisions)]
