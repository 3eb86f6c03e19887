"""Dropping the tails of a plan that can never be best, which is what makes exact search over plans fast."""

import numpy as np
from numpy.typing import NDArray

from maintkit.checks import Array


def undominated(vectors: Array) -> NDArray[np.intp]:
    """The indices, ascending, of the rows that no other row is at most in every column.

    Of rows that are equal, the first is kept.
    """
    # In lexical order a row can be dominated only by an earlier one, so the first that remains is safe.
    remaining = np.lexsort(vectors.T[::-1])
    columns = np.ascontiguousarray(vectors[remaining].T)
    kept = []
    while remaining.size:
        kept.append(remaining[0])
        better_somewhere = (columns < columns[:, :1]).any(axis=0)
        remaining, columns = remaining[better_somewhere], columns[:, better_somewhere]
    return np.sort(np.array(kept, dtype=np.intp))
