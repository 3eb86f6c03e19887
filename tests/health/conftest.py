import numpy as np
import pytest

from maintkit import health


@pytest.fixture
def model():
    return health.Model(
        transition=[
            [0.80, 0.15, 0.04, 0.01, 0, 0],
            [0, 0.75, 0.18, 0.05, 0.015, 0.005],
            [0, 0, 0.72, 0.20, 0.06, 0.02],
            [0, 0, 0, 0.68, 0.24, 0.08],
            [0, 0, 0, 0, 0.70, 0.30],
            [0, 0, 0, 0, 0, 1],
        ],
        ageing_factor=1.03,
        operating_cost=lambda age: 50 * np.arange(2, 8) + 200 * np.clip((age - 15) / 25, 0, 1),
        maintenance_cost=lambda state, target: 60 + 70 * (state - target),
        maintenance_risk=0.4,
        replacement_cost=2000,
        failure_loss=1500,
        discount_factor=0.95,
    )


@pytest.fixture
def random_model():
    """Tables over `ages` ages, with no order in them at all."""

    def build(seed, states=4, ages=6):
        rng = np.random.default_rng(seed)
        return health.Model(
            transition=rng.dirichlet(np.linspace(2, 0.3, states), (ages, states)),
            operating_cost=rng.uniform(0, 30, (ages, states)) * np.arange(1, states + 1),
            maintenance_cost=np.where(rng.random((states, states)) < 0.2, np.inf, rng.uniform(0, 15, states)),
            maintenance_risk=rng.dirichlet(np.linspace(2, 0.2, states), states),
            replacement_cost=rng.uniform(0, 60, states),
            failure_loss=rng.uniform(0, 100),
            discount_factor=rng.choice([0.6, 0.9, 0.99]),
        )

    return build
