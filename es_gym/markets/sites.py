"""What to tell a user whose data set lacks a kind of site that a market's participants need."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from ..data import Dataset
from ..data.columns import KINDS
from ..errors import DataError, InputError
from .params import Generator, Params


def check_sites(dataset: Dataset, params: Params, generators: Sequence[Generator]) -> None:
    """Refuse generators that have no site, and give the argument that works if there is one."""
    present = set(dataset.sites.values())
    lacking = [kind for kind in KINDS if kind in {g.kind for g in generators} - present]
    if not lacking:
        return
    names = " or ".join(KINDS[kind] for kind in lacking)
    cause = f"data set {dataset.name!r} has no {names} site, which this market's participants need"
    for name, value in params:
        if present and isinstance(value, tuple) and value == tuple(generators):
            # The number of participants stays, since other arguments may have an entry for each.
            (kind,) = present
            others = [
                g.model_dump(mode="json", exclude_unset=True) | {"kind": kind} for g in generators
            ]
            try:
                params.replace(**{name: others})
            except InputError:
                break  # the market takes no participants of that kind
            pasted = f"{name}={others}"
            # Double quotes around single ones work in PowerShell too, but leave these special.
            quoted = shlex.quote(pasted) if set(pasted) & set('"$`\\!') else f'"{pasted}"'
            raise DataError(
                f"{cause}; to make them all {KINDS[kind]}, give {pasted} "
                f"or, to a command, --set {quoted}"
            )
    flags = " and ".join(f"--{kind}" for kind in lacking)
    raise DataError(f"{cause}; import it again with {flags}, whose output may be of another year")
