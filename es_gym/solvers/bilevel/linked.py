"""A problem in variables of its own, some of which stand for the prices or for what is bought."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...support.arrays import Floats
from ..matrices import Matrices
from ..scaling import Units, balanced_units, scaled_matrix


class Linked(NamedTuple):
    """A problem in y, in which `link y` is the prices or the purchases, in row-major order."""

    problem: Matrices
    link: sp.csr_array

    def units(self, link_units: Floats, money: float) -> Units:
        """Units for y that go with the given ones of `link y` and of money."""
        units, own_link_units = balanced_units(self.problem, self.link)
        return units.times(2 ** np.round(np.log2(link_units / own_link_units).mean()), money)

    def scaled(self, link_units: Floats, money: float) -> Linked:
        """The same in its `units`."""
        units = self.units(link_units, money)
        link = scaled_matrix(self.link, link_units, units.variables)
        return Linked(units.scaled(self.problem), link)
