import math

import pytest
from scipy import stats

from maintkit import Weibull, phm


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("transition", [[0.7, 0.2, 0], [0, 0.8, 0.2], [0, 0, 1]], "row 0 sums to 0.9"),
        ("transition", [[1.2, -0.2, 0], [0, 0.8, 0.2], [0, 0, 1]], "at least 0"),
        ("transition", [[0.5, 0.5], [0, 1]], "3 x 3"),
        ("transition", [[1, 0, 0], [0, 1], [1]], "equal length"),
        ("transition", lambda age: [[1, 0, 0]] * 2, "shape 3 x 3"),
        ("hazard_ratios", [1, math.nan, 2], r"\[1\] must be a number"),
        ("hazard_ratios", [1, 0, 2], "above 0"),
        ("hazard_ratios", [], "1 to 50"),
        ("step", 0, "above 0"),
        ("replacement_cost", -1, "above 0"),
        ("replacement_cost", "10", "a number"),
        ("inspection_cost", math.inf, "finite"),
        ("failure_loss", -5, "at least 0"),
        ("failure_loss", [1, 2], "shape 3"),
        ("failure_loss", lambda age, state: 1 - age, "at least 0"),
        ("failure_loss", lambda age: 1, r"\(age, state\)"),
        ("start_distribution", [0.5, 0.2, 0.2], "sums to 0.9"),
        ("lifetime", stats.norm(10, 2), "negative ages"),
        ("lifetime", stats.poisson(3), "continuous"),
        ("lifetime", Weibull(shape=[1, 2], scale=3), "one unit"),
    ],
)
def test_the_model_names_the_argument(gearbox, name, value, words):
    with pytest.raises((ValueError, TypeError), match=f"{name}.*{words}"):
        gearbox(**{name: value})


def test_a_loss_that_goes_wrong_late_is_caught(gearbox):
    with pytest.raises(ValueError, match=r"failure_loss\(.*nan"):
        phm.solve(gearbox(failure_loss=lambda age, state: 50 if age < 12 else math.nan))


@pytest.mark.parametrize("times", [[0, 2.5], [0, 7, 5], [0, 5, 5], [0, -1], [0, math.nan], [[0, 5]], 5])
def test_bad_times(gearbox, times):
    with pytest.raises(ValueError, match=r"^times"):
        phm.schedule_cost(gearbox(), times)


def test_other_arguments(gearbox):
    model = gearbox()
    for call, words in [
        (lambda: phm.best_schedule(model, method="a-star"), "Did you mean 'astar'"),
        (lambda: phm.solve("gearbox"), "model must be a phm.Model"),
        (lambda: phm.control_limit(model, start=-1), "start"),
        (lambda: phm.solve(model).advise(age=1, state=3), "state must be at most 2"),
        (lambda: phm.simulate(model, phm.Policy(until=5), runs=1), "runs"),
        (lambda: phm.simulate(model, [0, 5]), "schedule_policy"),
        (lambda: phm.simulate(model, phm.Policy(until=0)), "no time passes"),
        (lambda: phm.evaluate(model, phm.Policy(until=[5, 6])), "2 states"),
        (lambda: phm.evaluate(model, phm.Policy(until=5, inspect=True)), "add a row"),
        (lambda: phm.evaluate(model, phm.Policy(until=5.5, inspect=True)), "multiples of step"),
        (lambda: phm.Policy(until=0, inspect=True), "later than"),
        (lambda: phm.Policy(until=[[1], [2]]), "a row for each"),
    ]:
        with pytest.raises((ValueError, TypeError), match=words):
            call()
