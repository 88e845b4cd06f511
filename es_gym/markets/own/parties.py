"""All of a definition's problems, compiled, and checked for what makes them one market."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

from ...errors import InputError
from ...solvers.rewrite import digest_of
from .definition import Definition
from .inputs import Now
from .models import BOUGHT, CONTROLS, USES, Model, Modeller, Shape, next_of
from .responder import Responder
from .situation import Situation


class Parties:
    """A market's compiled problems.

    Args:
        definition: holds the user's functions.
        now: what they are called with.
        example: values for it, as at any one step.

    Attributes:
        flows: the names of the variables whose totals the operator and the shared limits take.
        joint: whether the followers answer as one problem, so that a second solve breaks their
            ties. They do in a market that has an operator, price rules, shared limits or state.
    """

    def __init__(self, definition: Definition, now: Now, example: Situation) -> None:
        self._definition, self._example = definition, example
        self._modeller = modeller = Modeller(definition, now)
        followers = {
            name: modeller.follower(builder, f"{definition.id}: follower {name!r}")
            for name, builder in definition.followers.items()
        }
        shapes = {name: _common_shape(followers, name) for name in (BOUGHT, USES)}
        self.flows = {name: shape for name, shape in shapes.items() if shape is not None}
        totals = list(self.flows.values())
        others = {
            name: build(function, takes, f"{definition.id}: {name}")
            for name, build, takes in (
                ("operator", modeller.operator, totals),
                ("shared_limits", modeller.limits, totals),
                ("price_rules", modeller.limits, totals[:1]),
            )
            if (function := getattr(definition, name))
        }
        self.end_cost = modeller.end_cost()
        models = [*followers.values(), *others.values()]
        _check_own_variables(models)
        _check_private_costs(definition, models, others.get("price_rules"))
        _check_states(definition, models)
        _check_controls(definition, others.get("operator"))
        self.followers = [Responder(model, example) for model in followers.values()]
        responders = {name: Responder(model, example) for name, model in others.items()}
        self.operator = responders.get("operator")
        self.shared_limits = responders.get("shared_limits")
        self.price_rules = responders.get("price_rules")
        self.all = [*self.followers, *responders.values()]
        self.joint = bool(others or definition.state)
        self.revenue_weight = self.operator.model.revenue_weight if self.operator else 1.0

    @property
    def digest(self) -> str:
        """A hash of all the problems, and of their parts in the market."""
        roles = [bool(each) for each in (self.operator, self.shared_limits, self.price_rules)]
        problems = [(each.digest, list(each.model.reported)) for each in self.all]
        return digest_of(problems, roles, self.end_cost, self.revenue_weight)

    @cached_property
    def planned(self) -> list[Responder] | None:
        """Any operator's problem and end cost, with the states as variables.

        It is None unless they alone read and set the states, and are still an LP or a convex QP.
        """
        states, modeller = self._definition.state, self._modeller
        for each in self.all:
            touches = any(
                s in each.model.reads or next_of(s) in each.model.reported for s in states
            )
            if touches and each is not self.operator:
                return None
        models = [self.operator.model] if self.operator else []
        if self.end_cost is not None:
            models.append(modeller.as_model(self.end_cost, f"{self._definition.id}: end_cost"))
        convex = [planned for model in models if (planned := modeller.planned(model))]
        with suppress(InputError):
            if len(convex) == len(models):
                return [Responder(model, self._example) for model in convex]
        return None


def _common_shape(followers: Mapping[str, Model], flow: str) -> Shape | None:
    shapes = {name: own.reported[flow] for name, own in followers.items() if flow in own.reported}
    first = next(iter(shapes), None)
    for name, shape in shapes.items():
        if first is not None and shape != shapes[first]:
            verb, reason = "buys", "all followers face the same prices"
            if flow == USES:
                verb, reason = "uses", "what they use is added up"
            raise InputError(
                f"{followers[name].who} {verb} in shape {shape}, but {first!r} in shape "
                f"{shapes[first]}: {reason}"
            )
    return None if first is None else shapes[first]


def _role(model: Model) -> str:
    return model.who.partition(": ")[2]


def _check_own_variables(models: Sequence[Model]) -> None:
    owners: dict[int, Model] = {}
    for model in models:
        for key, name in model.variables.items():
            if (owner := owners.setdefault(key, model)) is not model:
                raise InputError(
                    f"{model.who} shares the variable {name} with {_role(owner)}: "
                    "give each its own, and limit what all buy with `shared_limits`"
                )


def _check_private_costs(
    definition: Definition, models: Iterable[Model], rules: Model | None
) -> None:
    read = set().union(*(model.reads for model in models))
    for name in definition.private:
        if name not in read:
            raise InputError(
                f"{definition.id}: no follower reads the private cost {name!r}: use "
                f"{definition.now}[{name!r}]"
            )
        if rules and name in rules.reads:
            raise InputError(
                f"{definition.id}: price_rules reads the private cost {name!r}, which the operator "
                "does not know: use series and numbers alone"
            )


def _check_states(definition: Definition, models: Sequence[Model]) -> None:
    for name in definition.state:
        setters = [_role(model) for model in models if next_of(name) in model.reported]
        if not setters:
            raise InputError(
                f"{definition.id}: nobody sets the state {name!r}: give one Follower or the "
                f"Operator next={{{name!r}: ...}}"
            )
        if len(setters) > 1:
            raise InputError(
                f"{definition.id}: two parties set the state {name!r}, {setters[0]} and "
                f"{setters[1]}: exactly one must, so give each a state of its own"
            )


def _check_controls(definition: Definition, operator: Model | None) -> None:
    has_controls = operator is not None and CONTROLS in operator.reported
    if has_controls and definition.controls is None:
        raise InputError(
            f"{definition.id}: the Operator has controls, so add_market needs `steps`, and their "
            "range as controls=(lowest, highest)"
        )
    if definition.controls is not None and not has_controls:
        raise InputError(
            f"{definition.id}: add_market has a range of controls, but no operator returns "
            "Operator(..., controls=...)"
        )
