import functools

import numpy as np
import pytest

from maintkit import production


@pytest.fixture
def model():
    return production.Model(
        transition=[
            [0.2381, 0.53333, 0.22857, 0, 0],
            [0, 0.27, 0.511, 0.219, 0],
            [0, 0, 0.6789, 0.22477, 0.09633],
            [0, 0, 0, 0.5, 0.5],
            [0, 0, 0, 0, 1],
        ],
        rates=[20, 14, 8, 4, 0],
        periods=6,
        period_length=30,
        demand={200: 0.25, 300: 0.25, 500: 0.25, 700: 0.25},
        shortage_cost=5,
        discount_factor=0.95,
        maintenance_cost=[0, 300, 500, 800, 1100],
        maintenance_time=[0, 1, 2, 3, 4],
        inspection_cost=150,
        inspection_time=1,
    )


@pytest.fixture
def random_model():
    """Even seeds wear steadily; odd ones obey none of the paper's assumptions."""

    def build(seed, periods, states=3, demands=2):
        rng = np.random.default_rng(seed)
        order = np.asarray if seed % 2 else np.sort
        moves = rng.dirichlet(np.ones(states), states)
        moves = moves if seed % 2 else np.triu(moves)
        stay = rng.choice([0, 0.6, 0.9])
        return production.Model(
            transition=stay * np.eye(states) + (1 - stay) * moves / moves.sum(axis=1, keepdims=True),
            rates=order(rng.uniform(0, 25, states))[::-1],
            periods=periods,
            period_length=30,
            demand=dict(zip(rng.uniform(100, 800, demands), rng.dirichlet(np.ones(demands)), strict=True)),
            shortage_cost=rng.uniform(1, 8),
            discount_factor=rng.choice([0.8, 0.99, 1]),
            maintenance_cost=order(rng.uniform(0, 1500, states)),
            maintenance_time=order(rng.uniform(0, rng.choice([4, 4, 40]), states)),
            inspection_cost=rng.choice([0, 10, 100]),
            inspection_time=rng.choice([0, 1]),
        )

    return build


@pytest.fixture
def by_hand():
    """The least cost by plain recursion, carrying the state's distribution forward through each gap."""

    def solve(m, plan=None):
        def period_cost(state, demand, inspected, maintained):
            lost = inspected * m.inspection_time + maintained * m.maintenance_time[state]
            made = max(m.period_length - lost, 0) * m.rates[0 if maintained else state]
            paid = inspected * m.inspection_cost + maintained * m.maintenance_cost[state]
            return paid + m.shortage_cost * max(demand - made, 0)

        def stage(period, state, demand, gap, decision):
            total, belief = 0, np.eye(m.states)[state]
            for k in range(gap):
                demands = {demand: 1} if k == 0 else m.demand
                total += m.discount_factor**k * mean(period_cost, belief, demands, k == 0, k + 1 == decision)
                belief = m.transition[0] if k + 1 == decision else belief @ m.transition
            return total + m.discount_factor**gap * mean(least, belief, m.demand, period + gap)

        def mean(cost, belief, demands, *rest):
            return sum(b * p * cost(s, z, *rest) for s, b in enumerate(belief) for z, p in demands.items())

        @functools.cache
        def least(state, demand, period):
            if period == m.periods:
                return 0
            gaps = (
                range(1, m.periods - period + 1) if plan is None else [[*plan, 1][period + 1 :].index(1) + 1]
            )
            return min(stage(period, state, demand, gap, a) for gap in gaps for a in range(gap + 1))

        return np.array([[least(s, z, 0) for z in sorted(m.demand)] for s in range(m.states)])

    return solve
