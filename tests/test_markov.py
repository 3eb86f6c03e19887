import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from maintkit import markov


def random_process(seed, states=4, actions=3):
    """Sparse rows, so that periodic chains and several closed classes are common."""
    rng = np.random.default_rng(seed)
    transition = np.zeros((actions, states, states))
    for a, i in np.ndindex(actions, states):
        targets = rng.choice(states, rng.integers(1, 3)) if rng.random() < 0.6 else [i]
        np.add.at(transition[a, i], targets, rng.dirichlet(np.full(len(targets), 3)))
    reward = rng.integers(-3, 4, (actions, states)).astype(float)
    reward[1:][rng.random((actions - 1, states)) < 0.4] = -np.inf
    return markov.Process(transition=transition, reward=reward)


def limit_gain(process, policy):
    """By squaring the lazy chain until it has converged."""
    states = np.arange(len(policy))
    limit = (process.transition[policy, states] + np.eye(len(policy))) / 2
    for _ in range(30):
        limit = limit @ limit
        limit /= limit.sum(axis=1, keepdims=True)
    return limit @ process.reward[policy, states]


def wear_chain(states, drift):
    """Run, repair by 20, repair by 100 or replace; then wear by 0, 1 or 2."""
    wear = np.arange(states)
    transition, reward = np.zeros((4, states, states)), np.zeros((4, states))
    for a, (removed, cost) in enumerate([(0, 0), (20, 8), (100, 25), (states, 60)]):
        after = np.maximum(wear - removed, 0)
        reward[a] = 1 - (after / states) ** 2 - cost
        for step, chance in enumerate([1 - drift, drift / 2, drift / 2]):
            np.add.at(transition[a], (wear, np.minimum(after + step, states - 1)), chance)
    return markov.Process(transition=transition, reward=reward)


def test_policy_iteration_matches_brute_force_from_every_state():
    several_classes = 0
    for seed in range(120):
        process = random_process(seed)
        allowed = [np.flatnonzero(np.isfinite(column)) for column in process.reward.T]
        best = np.max([limit_gain(process, list(policy)) for policy in itertools.product(*allowed)], axis=0)
        result = markov.policy_iteration(process)
        assert result.gain == pytest.approx(best, abs=1e-9)
        assert limit_gain(process, result.policy) == pytest.approx(best, abs=1e-9)
        assert markov.evaluate(process, result.policy) == pytest.approx(best, abs=1e-9)
        several_classes += np.ptp(best) > 0.01
    assert several_classes > 20


@pytest.mark.parametrize("drift", [0.7, 1e-2])
def test_a_slowly_mixing_chain_matches_its_linear_programme(drift):
    process = wear_chain(200, drift)
    balance = (np.eye(200) - process.transition).reshape(-1, 200).T / drift
    equations, right = np.vstack([balance, np.ones(800)]), np.append(np.zeros(200), 1)
    best = -linprog(-process.reward.ravel(), A_eq=equations, b_eq=right).fun
    result = markov.policy_iteration(process)
    assert result.gain == pytest.approx(best, abs=1e-7)
    assert result.error < 1e-9


def test_a_large_sparse_chain_has_a_gain_for_each_closed_class():
    walk = 0.5 * np.eye(201, k=-1) + 0.5 * np.eye(201, k=1)  # the gambler's ruin
    walk[[0, -1]] = np.eye(201)[[0, -1]]
    process = markov.Process(transition=[walk], reward=[np.eye(201)[-1]])
    assert markov.policy_iteration(process).gain == pytest.approx(np.linspace(0, 1, 201))


def test_a_periodic_chain_is_solved_by_both_methods():
    process = markov.Process(transition=[np.roll(np.eye(3), 1, axis=1)], reward=[[1, 2, 6]])
    assert markov.policy_iteration(process).gain == pytest.approx(3)
    result = markov.value_iteration(process, tolerance=1e-8)
    assert abs(result.gain[0] - 3) <= result.error < 1e-8


def test_value_iteration_refuses_a_gain_that_depends_on_the_start():
    process = markov.Process(transition=[np.eye(2)], reward=[[1, 2]])
    assert markov.policy_iteration(process).gain.tolist() == [1, 2]
    with pytest.raises(RuntimeError, match=r"several closed classes.*policy_iteration"):
        markov.value_iteration(process, max_sweeps=200)


def test_steps_of_unequal_length_are_judged_by_rate():
    process = markov.Process(transition=np.ones((2, 1, 1)), reward=[[3], [10]], duration=[[1], [5]])
    for result in (markov.policy_iteration(process, start=[1]), markov.value_iteration(process)):
        assert (result.policy[0], result.gain[0]) == (0, pytest.approx(3))


@pytest.mark.parametrize("seed", range(5))
def test_every_sweep_brackets_the_best_gain_and_its_own_policy(seed):
    rng = np.random.default_rng(seed)
    transition, reward = rng.dirichlet(np.full(6, 0.3), (3, 6)), rng.normal(size=(3, 6))
    process = markov.Process(transition=transition, reward=reward)
    best = markov.policy_iteration(process).gain[0]
    for sweep in itertools.islice(markov.sweeps(process), 12):
        for gain in (best, limit_gain(process, sweep.policy)[0]):
            assert abs(gain - sweep.gain[0]) <= sweep.error + 1e-12


def test_a_move_too_rare_for_one_minus_p_still_counts():
    process = markov.Process(transition=[[[1, 1e-20], [0, 1]]], reward=[[5, 1]])
    assert markov.policy_iteration(process).gain.tolist() == [1, 1]


@pytest.mark.parametrize("size", [40, 200])
def test_a_gain_hidden_by_rounding_is_never_passed_off_as_exact(size):
    # The walk drifts away from its only exit, which it takes about once in 9 ** size steps.
    walk = 0.9 * np.eye(size, k=-1) + 0.1 * np.eye(size, k=1)
    walk[0, 0], walk[-1] = 0.9, np.eye(size)[-1]
    process = markov.Process(transition=[walk], reward=[np.linspace(1, 0, size)])
    with pytest.raises((RuntimeWarning, RuntimeError), match="so rarely"):
        markov.policy_iteration(process)


def test_backward_induction_breaks_ties_to_the_first_action():
    def action_costs(stage, later):
        return later[:, None] + np.array([[0.1 + 0.2, 0.3, 1], [stage, 1.5, 9]])

    steps = list(markov.backward_induction([2, 1], action_costs, np.zeros(2)))
    assert [actions.tolist() for _, actions in steps] == [[0, 1], [0, 0]]
    assert steps[-1][0] == pytest.approx([0.6, 2.5])


@pytest.mark.parametrize(
    "change",
    [
        {"transition": [[[0.5, 0.4], [0, 1]]]},
        {"transition": np.eye(2)},
        {"reward": [[1, np.nan]]},
        {"reward": [[1, -np.inf]]},
        {"duration": [[1, 0]]},
    ],
)
def test_bad_processes_name_the_argument(change):
    with pytest.raises(ValueError, match=next(iter(change))):
        markov.Process(**{"transition": [np.eye(2)], "reward": [[1, 2]], **change})


def test_a_forbidden_action_is_refused():
    process = markov.Process(transition=np.ones((2, 1, 1)), reward=[[1], [-np.inf]])
    with pytest.raises(ValueError, match="policy takes a forbidden action"):
        markov.evaluate(process, [1])
