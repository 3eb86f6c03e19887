from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from maintkit import composite


def test_the_steps_are_the_papers(pump):
    model = replace(pump, inspection_cost=0)
    with pytest.warns(RuntimeWarning, match="cut short"):
        search = composite.paper_search(model, tolerance=1e-6, resolution=1e-3, max_periods=20)
    assert not search.converged
    expected = np.linspace(2, 18, 5)
    for k, step in enumerate(search.steps, 1):
        assert step.periods == pytest.approx(expected)
        process, values = composite.process(model, period=step.periods[1], criterion="paper"), np.zeros(24)
        for _ in range(k):
            before, values = values, (process.reward + process.transition @ values).max(axis=0)
        assert (step.lower[1], step.upper[1]) == pytest.approx(
            ((values - before).min(), (values - before).max())
        )
        kept = step.periods[step.upper >= step.lower[step.upper.argmax()]]
        expected = sorted({t + d for t in kept for d in (-4 / 2**k, 0, 4 / 2**k) if 2 <= t + d <= 18})


def test_the_search_ends_within_its_tolerance_of_the_best(plant):
    search = composite.paper_search(plant, tolerance=0.01, resolution=0.01, sweeps=20)
    best, reached = composite.solve(plant, criterion="paper").gain, composite.evaluate(plant, search.policy)
    assert search.converged
    assert best - 0.01 <= reached <= best + 1e-6
    assert abs(reached - search.gain) <= search.error + 1e-6
    for row in search.to_frame().query("step == 1").itertuples():
        assert (
            row.lower - 1e-6
            <= composite.solve(plant, period=row.period, criterion="paper").gain
            <= row.upper + 1e-6
        )
    assert "ends at period" in repr(search)
    assert (
        search.plot(Figure().subplots()).get_ylabel() != search.plot(Figure().subplots(), step=2).get_ylabel()
    )


def test_a_single_period_is_only_swept(pump):
    search = composite.paper_search(replace(pump, period_range=(6, 6)), tolerance=1e-6, resolution=1)
    assert search.gain == pytest.approx(composite.solve(pump, period=6, criterion="paper").gain, abs=1e-6)
