"""A family is scored as each of its test systems would be alone."""

import json

import gymnasium as gym
import numpy as np
import pytest

from collab_env import SCENARIOS, System
from collab_env.baselines import POLICY_NAMES, evaluate, make_policy
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.family import FamilyProblem
from collab_env.model.system_sets import beyond, paper_grid
from tests import rational_solver

SYSTEMS = [SCENARIOS[name].system for name in ("default", "costly-specialist", "heuristic-trap")]
SYSTEMS += [System(1, 1, 2, 3, 0, 1, 1), System(7, 3, 0.01, 0.02, 50, 400, 30)]


def family(test=SYSTEMS, **arguments):
    return gym.make("CollabFamily-v0", test=test, **arguments)


def alone(system, **arguments):
    return gym.make("CollabClearing-v0", **vars(system), **{"queue": 30} | arguments)


def hedging(observations):
    """Action probabilities that depend on the counts and on the system."""
    i, _, ell, c1, c2 = observations.astype(float).T[:5]
    probability = ((i + 2 * ell + c1 + 3 * c2) % 5) / 4
    return np.stack([1 - probability, probability], axis=-1)


def hedging_table(system, queue):
    i, ell = np.ogrid[:queue, : system.c1]
    return ((i + 2 * ell + system.c1 + 3 * system.c2) % 5) / 4


def test_the_heuristic_on_the_papers_grid():
    result = evaluate("heuristic", gym.make("CollabFamily-v0"))
    assert result.gaps.shape == (2268,)
    assert (result.optimal_cost, result.cost) == (1, 1 + result.gap)
    assert result.gap == result.gaps.mean()
    mean, high, worst = (100 * each for each in json.loads(json.dumps(result.details())).values())
    assert (f"{mean:.3f}", f"{high:.2f}", f"{worst:.2f}") == ("0.066", "1.49", "3.86")
    assert result.gaps.max() == evaluate("heuristic", alone(paper_grid()[result.gaps.argmax()])).gap


@pytest.mark.parametrize(("test", "ties"), [("paper", "collaborate"), ("beyond", "independent")])
def test_the_optimum_scores_exactly_zero(test, ties):
    scorer = scorer_for(FamilyProblem(test=test))
    assert not scorer.score(scorer.reference("optimal", ties)).gaps.any()


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_a_reference_policy_has_the_gap_that_it_has_on_each_system(name):
    expected = [evaluate(name, alone(system)).gap for system in SYSTEMS]
    assert evaluate(name, family()).gaps.tolist() == expected


@pytest.mark.parametrize("arguments", [{}, {"queue": 1}, {"queue": 7, "start": 1}])
def test_a_random_choice_has_the_gap_and_breakdown_that_it_has_on_each_system(arguments):
    result, queue = (
        evaluate(hedging, family(**arguments), breakdown=True),
        arguments.get("queue", 30),
    )
    parts = [
        evaluate(hedging_table(system, queue), alone(system, **arguments), breakdown=True)
        for system in SYSTEMS
    ]
    assert result.gaps.tolist() == [part.gap for part in parts]
    for name in ("collaborate", "visits"):
        tables = [getattr(part.breakdown, name).ravel() for part in parts]
        assert np.array_equal(getattr(result.breakdown, name), np.concatenate(tables))
    shares = [part.breakdown.excess.ravel() / part.optimal_cost / len(parts) for part in parts]
    assert result.breakdown.excess == pytest.approx(np.concatenate(shares), rel=1e-12, abs=0)
    assert result.breakdown.excess.sum() == pytest.approx(result.gap, rel=1e-12)
    assert len(result.breakdown.decisions) == len(result.breakdown.excess)


def test_gaps_agree_with_rational_arithmetic():
    for system, gap in zip(SYSTEMS, evaluate(hedging, family(queue=6)).gaps, strict=True):
        table = hedging_table(system, 6)
        cost = rational_solver.cost(system, 6, lambda i, ell, table=table: table[i, ell])
        assert gap == pytest.approx(cost / rational_solver.cost(system, 6) - 1, rel=1e-9)


def test_a_tie_costs_nothing_either_way():
    system = System(2, 1, 10, 10, 0.1, 1, 0.5)  # D[0, 1] = 1 - 2 · 0.5 = 0
    scorer = scorer_for(FamilyProblem(test=(system,)))
    rules = [scorer.reference("optimal", ties) for ties in ("collaborate", "independent")]
    first, second = map(scorer.tabulate, rules)
    assert (first[1], second[1]) == (1, 0)
    assert scorer.score(scorer.from_table((first + second) / 2)).gap == 0


def test_systems_that_float32_cannot_tell_apart_keep_their_own_optimum():
    twins = [System(2, 1, 1, 1, 0.1, 1, 1 + nudge) for nudge in (-1e-9, 1e-9)]
    first, second = FamilyProblem(test=twins).decisions().reshape(2, -1)
    assert np.array_equal(first, second)
    assert evaluate("optimal", family(twins)).gaps.tolist() == [0, 0]
    first, second = evaluate("independent", family(twins)).gaps
    assert first > second == 0


def test_a_policy_is_asked_about_many_systems_at_once():
    sizes = []

    def policy(observations):
        sizes.append(len(observations))
        return np.zeros(len(observations), int)

    scorer = scorer_for(FamilyProblem(test="beyond"))
    scorer.score(policy)
    assert sum(sizes) == 30 * sum(system.c1 for system in beyond())
    assert len(sizes) < len(beyond()) / 50


def test_a_table_answers_by_observation():
    problem = FamilyProblem(test=tuple(SYSTEMS), queue=12)
    policy, decisions = scorer_for(problem).reference("heuristic"), problem.decisions()
    expected = [
        make_policy("heuristic", system).collaborates(*np.ogrid[:12, : system.c1]).ravel()
        for system in SYSTEMS
    ]
    assert np.array_equal(policy(decisions[::-1]), np.concatenate(expected)[::-1])
    for column in (0, 5):
        stranger = decisions[:1].copy()
        stranger[0, column] += 12
        with pytest.raises(ValueError, match="not a decision of a test system"):
            policy(stranger)


def test_a_table_of_another_problem_is_refused():
    with pytest.raises(ValueError, match=r"shape \(570,\)"):
        evaluate(np.zeros((30, 4)), family())


def test_too_many_decisions_are_refused_before_any_is_made():
    with pytest.raises(ValueError, match=r"2,268 test systems at queue=10,000,000 .* limit"):
        evaluate("heuristic", gym.make("CollabFamily-v0", queue=10**7))


def test_a_start_that_a_test_system_lacks_is_refused():
    with pytest.raises(ValueError, match="start"):
        evaluate("heuristic", family(servers=[(4, 2)], start=3))
