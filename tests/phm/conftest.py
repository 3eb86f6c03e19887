import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad

from maintkit import Weibull, phm


@pytest.fixture
def gearbox():
    model = phm.Model(
        lifetime=Weibull(shape=2.323, scale=21.457),
        hazard_ratios=np.exp(0.827 * np.arange(3)),
        transition=[[0.749, 0.251, 0], [0, 0.811, 0.189], [0, 0, 1]],
        step=1,
        replacement_cost=10,
        inspection_cost=2,
        failure_loss=lambda age, state: 50 - 20 * np.exp(-age * (state + 1)),
    )
    return lambda **changes: replace(model, **changes)


@pytest.fixture
def random_model():
    """Small models with a step of 1. A wild one breaks each of the paper's assumptions but wear."""

    def build(seed, wild=False):
        rng = np.random.default_rng(seed)
        states = rng.integers(2, 5)
        matrix = rng.random((states, states)) + rng.uniform(0, 4) * np.eye(states)
        matrix = matrix if wild else np.triu(matrix)
        ratios = np.exp(np.append(0, rng.uniform(0.3, 1.3, states - 1).cumsum()))
        base, slope = rng.uniform(25, 80), rng.uniform(0, 3)
        return phm.Model(
            lifetime=Weibull(shape=rng.uniform(2, 4), scale=rng.uniform(6, 10)),
            hazard_ratios=rng.permutation(ratios) if wild else ratios,
            transition=matrix / matrix.sum(axis=1, keepdims=True),
            replacement_cost=10,
            inspection_cost=10 ** rng.uniform(-2, 0.3),
            failure_loss=lambda age, state: base + slope * age + state,
            start_distribution=rng.dirichlet(np.ones(states)) if seed % 2 else None,
        )

    return build


class Reference:
    """A Weibull model with a step of 1, by scalar quadrature and plain recursion: no solver code."""

    def __init__(self, model):
        self.model, self.states = model, range(len(model.hazard_ratios))
        self.start = [1] + [0] * 9 if model.start_distribution is None else model.start_distribution
        self.piece, self.run = cache(self.piece), cache(self.run)

    def piece(self, a, b, state):
        """(time, loss, survival) from a to b in one state."""
        shape, scale, ratio = (
            self.model.lifetime.shape,
            self.model.lifetime.scale,
            self.model.hazard_ratios[state],
        )

        def alive(t):
            return math.exp(-ratio * ((t / scale) ** shape - (a / scale) ** shape))

        def loss(t):
            return (
                self.model.failure_loss(t, state)
                * ratio
                * shape
                / scale
                * (t / scale) ** (shape - 1)
                * alive(t)
            )

        return quad(alive, a, b, epsabs=1e-12)[0], quad(loss, a, b, epsabs=1e-12)[0], alive(b)

    def run(self, age, state, until):
        """(time, loss, the chance of arriving in each state) from a whole age."""
        if until <= age:
            return 0, 0, np.eye(len(self.states))[state]
        time, loss, alive = self.piece(age, min(age + 1, until), state)
        arriving = np.zeros(len(self.states))
        for following, chance in enumerate(self.model.transition[state] * alive):
            more_time, more_loss, more = self.run(age + 1, following, until)
            time, loss, arriving = (
                time + chance * more_time,
                loss + chance * more_loss,
                arriving + chance * more,
            )
        return time, loss, arriving

    def schedule_cost(self, times, ages):
        cost, length, seen = self.model.replacement_cost, 0, self.start
        for now, following in zip(times, [*times[1:], math.inf], strict=True):
            arrivals = np.zeros(len(self.states))
            for state in self.states:
                time, loss, arriving = self.run(now, state, min(ages[state], following))
                cost, length = cost + seen[state] * loss, length + seen[state] * time
                arrivals += seen[state] * arriving * (following < ages[state])
            cost, seen = cost + self.model.inspection_cost * arrivals.sum(), arrivals
        return cost / length

    def best_cycle(self, rate, last, per_step):
        """The least of cost - rate × length, over all policies that replace on a fine grid."""

        @cache
        def worth(age, state):
            options = [0]
            for until in np.arange(age * per_step + 1, last * per_step + 1) / per_step:
                time, loss, arriving = self.run(age, state, until)
                options.append(loss - rate * time)
                if until.is_integer():
                    looks = [self.model.inspection_cost + worth(int(until), z) for z in self.states]
                    options.append(options[-1] + arriving @ looks)
            return min(options)

        return self.model.replacement_cost + sum(self.start[z] * worth(0, z) for z in self.states)


@pytest.fixture
def reference():
    return Reference
