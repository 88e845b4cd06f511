"""The base of every market's validated, immutable parameters."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..errors import InputError, unknown

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
DayCount = Annotated[int, Field(ge=1, le=3660)]
Participants = Field(min_length=1, max_length=1000)
"""Annotates a tuple of farms, stations, users or the like."""


class Record(BaseModel):
    """A frozen record whose fields are checked, and which can be given as a dict."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def build(cls, **fields: Any) -> Self:
        """The record, or a one-line `InputError` that names the field at fault."""
        for name in fields:
            if name not in cls.model_fields:
                raise unknown("argument", name, cls.model_fields)
        try:
            return cls(**fields)
        except ValidationError as error:
            raise InputError(_describe(error)) from None

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed. Defaults that depend on them follow."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self.build(**given | changes)


class Generator(Record):
    """A wind farm or PV plant, which takes the data set's next site of its kind."""

    kind: Literal["wind", "pv"]
    rating_mw: Positive


class Params(Record):
    """What every market takes."""

    exchange_rate: Positive | None = None
    """The market's currency per unit of the data set's."""


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    place = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])
    place = place.lstrip(".")
    cause = first["msg"].removeprefix("Value error, ")
    if not place:
        return cause
    if first["type"] == "extra_forbidden":
        return f"unknown field {place}"
    given = "" if first["type"] == "missing" else f" (got {first['input']!r})"
    return f"invalid {place}: {cause[0].lower()}{cause[1:]}{given}"
