"""All of a definition's problems, compiled, and checked for what makes them one market."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...solvers.accurate import AccurateSolver
from ...support.arrays import Floats
from .answers import Responder
from .day import Day
from .definition import Definition
from .models import Model, follower_model, limits_model, operator_model

_OPTIONAL: dict[str, Callable[..., Model]] = {
    "operator": operator_model,
    "shared_limits": limits_model,
    "price_rules": limits_model,
}


class Parties(NamedTuple):
    """A market's compiled problems."""

    followers: Sequence[Responder]
    operator: Responder | None = None
    shared_limits: Responder | None = None
    price_rules: Responder | None = None

    @classmethod
    def of(cls, definition: Definition, day: Day, example: Mapping[str, Floats]) -> Parties:
        """Call the user's functions with `day`, whose values are as in `example` on one day."""
        followers = {
            name: follower_model(builder, day, f"{definition.id}: follower {name!r}")
            for name, builder in definition.followers.items()
        }
        shape = _common_shape(followers)
        others = {
            name: build(function, day, shape, f"{definition.id}: {name}")
            for name, build in _OPTIONAL.items()
            if (function := getattr(definition, name))
        }
        _check_own_variables([*followers.values(), *others.values()])
        _check_private_costs(definition, [*followers.values()], others)
        responders = [Responder(model, example) for model in followers.values()]
        return cls(responders, **{name: Responder(each, example) for name, each in others.items()})

    @property
    def optional(self) -> tuple[Responder | None, ...]:
        """The problems that a market need not have."""
        return self.operator, self.shared_limits, self.price_rules

    def check_convex_buys(self, lowest_price: float, values: Mapping[str, Floats]) -> None:
        """A convex `buys` is only bounded from below, so nothing may pay for overstating it."""
        convex = [each.model.who for each in self.followers if each.model.convex_buys]
        if convex and lowest_price < 0:
            raise InputError(
                f"{convex[0]}: buys is not affine, and so is convex only if neither a price nor "
                "unit_cost is negative"
            )
        if convex and self.shared_limits:
            (limits, link), _ = self.shared_limits.unpriced(values, "its first day")
            moves, solver = limits.directions(), AccurateSolver()
            for less in -np.eye(link.shape[0]):
                if not solver.is_feasible(moves.with_equalities(link, less)):
                    raise InputError(
                        f"{convex[0]}: buys is not affine, so shared_limits may only set upper "
                        "limits on what is bought"
                    )


def _common_shape(followers: Mapping[str, Model]) -> tuple[int, ...]:
    (first_name, first), *_ = followers.items()
    for model in followers.values():
        if model.shape != first.shape:
            raise InputError(
                f"{model.who} buys in shape {model.shape}, but {first_name!r} in shape "
                f"{first.shape}: all followers face the same prices"
            )
    return first.shape


def _check_own_variables(models: Sequence[Model]) -> None:
    owners: dict[int, Model] = {}
    for model in models:
        for key, name in model.variables.items():
            if (owner := owners.setdefault(key, model)) is not model:
                raise InputError(
                    f"{model.who} shares the variable {name} with {owner.who.partition(': ')[2]}: "
                    "give each its own, and limit what all buy with `shared_limits`"
                )


def _check_private_costs(
    definition: Definition, followers: Sequence[Model], others: Mapping[str, Model]
) -> None:
    read = set().union(*(model.reads for model in (*followers, *others.values())))
    for name in definition.private:
        if name not in read:
            raise InputError(
                f"{definition.id}: no follower reads the private cost {name!r}: use day[{name!r}]"
            )
        if "price_rules" in others and name in others["price_rules"].reads:
            raise InputError(
                f"{definition.id}: price_rules reads the private cost {name!r}, which the operator "
                "does not know: use series and numbers alone"
            )
