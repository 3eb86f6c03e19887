import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import mahalanobis

from maintkit import health

BASELINE = np.random.default_rng(0).normal(size=(200, 3)) @ [[1, 0.5, 0], [0, 1, 0.8], [0, 0, 1]] - 4
READINGS = np.array([[-4, -4, -4], [-1, -4, -3], [5, 0, -9]])


def test_the_index_is_the_mahalanobis_distance_in_any_units():
    inverse = np.linalg.inv(np.cov(BASELINE.T))
    expected = [mahalanobis(row, BASELINE.mean(axis=0), inverse) for row in READINGS]
    for units in (np.ones(3), np.array([1e-9, 1, 1e9])):
        index = health.HealthIndex(baseline=BASELINE * units, cuts=[2, 8])
        assert index.distance(READINGS * units) == pytest.approx(expected)
        assert index.state(READINGS * units).tolist() == [0, 1, 2]


def test_a_reading_on_a_cut_is_in_the_worse_state():
    cut = health.HealthIndex(baseline=BASELINE, cuts=[1]).distance(READINGS[1])
    assert health.HealthIndex(baseline=BASELINE, cuts=[cut]).state(READINGS[1]) == 1


def test_named_sensors_are_matched_by_name():
    names = ["heat", "noise", "load"]
    index = health.HealthIndex(baseline=pd.DataFrame(BASELINE, columns=names), cuts=[2, 8])
    frame = pd.DataFrame(READINGS, columns=names).assign(unit="A")[["unit", "load", "heat", "noise"]]
    assert index.distance(frame) == pytest.approx(index.distance(READINGS))
    assert index.state(frame.iloc[2]) == index.state({"load": -9, "heat": 5, "noise": 0}) == 2
    with pytest.raises(ValueError, match=r"readings lack.*load"):
        index.distance(frame[["heat", "noise"]])


@pytest.mark.parametrize(
    ("baseline", "cuts", "message"),
    [
        (BASELINE[:3], [1], "more readings"),
        (BASELINE * [1, 0, 1], [1], "sensor 1 never varies"),
        (np.column_stack([BASELINE, BASELINE.sum(axis=1)]), [1], "combination"),
        (BASELINE * [1, np.nan, 1], [1], r"baseline\[0, 1\]"),
        (BASELINE, [2, 2], "cuts"),
    ],
)
def test_bad_baselines_and_cuts_are_refused(baseline, cuts, message):
    with pytest.raises(ValueError, match=message):
        health.HealthIndex(baseline=baseline, cuts=cuts)


@pytest.mark.parametrize("readings", [[1, 2], [1, np.nan, 2], 3])
def test_bad_readings_are_refused(readings):
    with pytest.raises(ValueError, match="readings"):
        health.HealthIndex(baseline=BASELINE, cuts=[1]).state(readings)
