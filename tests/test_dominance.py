import numpy as np
import pytest

from maintkit.dominance import undominated


@pytest.mark.parametrize("seed", range(20))
def test_agrees_with_the_definition(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(0, 4, size=(30, rng.integers(1, 5))).astype(float)

    def beats(i, j):
        return (rows[i] <= rows[j]).all() and (i < j or (rows[i] < rows[j]).any())

    assert list(undominated(rows)) == [j for j in range(30) if not any(beats(i, j) for i in range(30))]
