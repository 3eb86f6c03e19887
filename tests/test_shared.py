import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from maintkit import Weibull, checks
from maintkit.estimates import batches, ratio_of_means
from maintkit.lifetimes import as_lifetime


@pytest.mark.parametrize("shape", [0.5, 1, 3.2])
def test_weibull_agrees_with_scipy(shape):
    ours, theirs = Weibull(shape=shape, scale=7), as_lifetime(stats.weibull_min(shape, scale=7))
    points = np.array([1e-9, 0.3, 7, 25])
    for method in ("cumulative_hazard", "inverse_cumulative_hazard", "hazard", "sf"):
        assert getattr(ours, method)(points) == approx(getattr(theirs, method)(points), rel=1e-10, abs=0)
    assert ours.mean() == approx(theirs.mean())


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"shape": 0}, "shape"),
        ({"scale": math.nan}, "scale"),
        ({"shape": "2"}, "shape"),
        ({"scale": [1, 2, 3]}, "scale"),
    ],
)
def test_bad_weibull(fields, name):
    with pytest.raises((ValueError, TypeError), match=name):
        Weibull(**{"shape": [2, 3], "scale": 1} | fields)


def test_a_checked_array_is_a_frozen_copy():
    given = np.ones(2)
    checked = checks.array("costs", given)
    given[0] = 5
    assert checked[0] == 1
    assert not checked.flags.writeable


def test_the_standard_error_of_a_ratio_matches_its_spread():
    rng = np.random.default_rng(0)
    lengths = rng.exponential(size=(1000, 300))
    estimates = [ratio_of_means(1 + row**2, row) for row in lengths]
    assert np.mean([e.stderr for e in estimates]) == approx(np.std([e.mean for e in estimates]), rel=0.15)
    assert list(batches(250, 100)) == [100, 100, 50]
