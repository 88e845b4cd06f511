"""Each id's parameters, spaces and baselines, from the code."""

from __future__ import annotations

import ast
import inspect
import itertools
import json
import re
from collections.abc import Sequence
from functools import cache
from typing import Any

import es_gym
from es_gym import registry
from es_gym.markets.params import Record
from es_gym.markets.wind_lease.params import CASES
from es_gym.solving.baseline import Baseline
from es_gym.solving.solution import KNOWS, knowledge
from es_gym.training.agents.settings import ladder

from .markdown import Row, table

_LIMITS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "to"}
_SECTIONS = ("Action", "Observation", "Reward", "Start and end")
"""The parts of an environment's docstring that describe its spaces and episodes."""


@cache
def _env(env_id: str, **arguments: Any) -> Any:
    return es_gym.make(env_id, **arguments).unwrapped


def ids() -> str:
    """A row for each of the package's ids, with a link to its page beside this table's."""
    rows = []
    for row in registry.TABLE:
        env = _env(row.id)
        page = getattr(env, "pictures", None) or row.id.partition("-")[0].lower()
        rows.append(
            {"Id": f"[`{row.id}`]({page}.md)", "What is decided": row.summary}
            | {"Steps an episode": env.market.steps, "Money": env.market.currency}
        )
    return table(rows)


def parameters(*env_ids: str) -> str:
    """The parameters of some ids, and a table for each that is a list of records."""
    return _parameters(env_ids, known=set())


def added_parameters(env_id: str, base_id: str) -> str:
    """The parameters that an id has beyond those of another."""
    return _parameters([env_id], known=set(type(_defaults(base_id)).model_fields))


def wind_cases() -> str:
    """The defaults of each of the wind lease's cases."""
    return table(
        {"Name": f"`{name}`"} | {f"Case {case}": value for case, value in enumerate(values, 1)}
        for name, values in CASES.items()
    )


def sizes(*env_ids: str) -> str:
    """How many numbers an action and an observation of some ids have, and the reward's scale."""
    return table(
        {"Id": f"`{env.id}`", "Action": len(env.action_names)}
        | {"Observation with hints": len(_env(env.id, hints=True).observation_names)}
        | {"Without": len(_env(env.id, hints=False).observation_names)}
        | {"Gain for a reward of 1": env.reward_scale}
        for env in map(_env, env_ids)
    )


def spaces(*env_ids: str) -> str:
    """The sizes of some ids' spaces, and what the first one's docstring says of them."""
    docstring = inspect.getdoc(type(_env(env_ids[0]))) or ""
    sections = re.split(r"^## ", docstring, flags=re.MULTILINE)
    described = [f"### {text.strip()}\n" for text in sections if text.startswith(_SECTIONS)]
    return "\n".join([sizes(*env_ids), *described])


def baselines(env_id: str) -> str:
    """An id's baselines by what they know, and the benchmark's labels for some of their options."""
    env, rows = _env(env_id), []
    for name, method in registry.methods(env_id).items():
        knows, unhinted = (knowledge(method, hints, env.market) for hints in (True, False))
        rows.append(
            {
                "Method": f"`{name}`",
                "Knows": knows + (f"; {unhinted} with `hints=False`" if unhinted != knows else ""),
                "Options": _options(Baseline.of(env_id, name, {}).options),
                "What it does": inspect.getdoc(method),
            }
        )
    rows.sort(key=lambda row: -KNOWS.index(row["Knows"].partition(";")[0]))
    labels = [
        {"Label in a benchmark": f"`{label}`", "Method": f"`{own.get('method')}`"}
        | {"Options": _options({k: v for k, v in own.items() if k not in ("method", "sample")})}
        for label, own in ladder(env_id).items()
        if "method" in own
    ]
    return "\n".join(map(table, filter(None, [rows, labels])))


def _defaults(env_id: str) -> Record:
    env_type = registry.load(registry.entry(env_id).env)
    return env_type.market_type.params_type.build(**env_type.defaults)


def _parameters(env_ids: Sequence[str], known: set[str]) -> str:
    by_id = {env_id: _defaults(env_id) for env_id in env_ids}
    owners = {name: params for params in by_id.values() for name in type(params).model_fields}
    rows, records = [], []
    for name, params in owners.items():
        if name in known:
            continue
        value = getattr(params, name)
        if isinstance(value, tuple) and isinstance(value[0], Record):
            records.append(_records(name, value))
            default = "below"
        else:
            own = {i: _code(getattr(p, name)) for i, p in by_id.items() if hasattr(p, name)}
            same = len(own) == len(by_id) and len(set(own.values())) == 1
            default = _code(value) if same else "; ".join(f"{v} in `{i}`" for i, v in own.items())
        rows.append(
            {"Name": f"`{name}`", "Default": default, "Allowed": _allowed(type(params), name)}
            | {"Meaning": _field_docstrings(type(params))[name]}
        )
    return "\n".join([table(rows), *records])


def _records(name: str, records: tuple[Record, ...]) -> str:
    """A list of records, which a user gives as dicts, with a column for each."""
    rows: list[Row] = [
        {f"In `{name}`": f"`{field}`"}
        | {str(n): _code(own.model_dump()[field]) for n, own in enumerate(records, 1)}
        for field in type(records[0]).model_fields
    ]
    return table(rows)


def _allowed(kind: type[Record], name: str) -> str | None:
    schema = kind.model_json_schema()["properties"][name]
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return ", ".join(map(_code, schema["enum"]))
    limits = [f"{word} {schema[key]:,.10g}" for key, word in _LIMITS.items() if key in schema]
    return " ".join(limits) or None


@cache
def _field_docstrings(kind: type) -> dict[str, str]:
    """The text below each field of a class and its bases."""
    found = {}
    for base in reversed([own for own in kind.__mro__ if issubclass(own, Record)]):
        (definition,) = ast.parse(inspect.getsource(base)).body
        for field, below in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[field.target.id] = below.value.value
    return found


def _options(options: dict[str, Any]) -> str | None:
    return ", ".join(f"`{name}={_literal(value)}`" for name, value in options.items()) or None


def _code(value: Any) -> str:
    return f"`{_literal(value)}`"


def _literal(value: Any) -> str:
    """A value as one would type it in Python."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))})"
    return json.dumps(value) if isinstance(value, str | dict) else str(value)
