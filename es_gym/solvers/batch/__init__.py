"""Many QPs with the same matrices, solved side by side in the processor's vector lanes.

`solver` is the entry, `plan` and `ordering` prepare what the problems share, `method` is the
interior-point method, and `lanes` gives it arithmetic on eight numbers at once.
"""

from .solver import BatchQP

__all__ = ["BatchQP"]
