import pickle
import random
from contextlib import suppress
from itertools import islice
from multiprocessing import Pipe

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import DummyVecEnv

from collab_env.baselines import evaluate
from collab_env.model.catalogue import make_problem
from collab_env.train.trials import evaluator as evaluator_module
from collab_env.train.trials.curve import scoring_steps
from tests.train.trials.running import final_gap, run_trial, spend, walk


def gap_of(name):
    return pytest.approx(evaluate(name, gym.make("CollabClearing-v0")).gap)


def test_the_curve_follows_the_live_policy_at_log_spaced_steps():
    def learn(trial):
        table = np.zeros((trial.queue, trial.c1))
        trial.watch(table)
        for taken, _ in enumerate(walk(trial.make_env()), 1):
            table[:] = taken >= 1000

    evaluator = run_trial(learn, 10_000)
    evaluator.finish()
    assert [point.steps for point in evaluator.curve] == np.geomspace(10, 1e4, 25).round().tolist()
    alone, together = gap_of("independent"), gap_of("collaborative")
    assert [point.gap for point in evaluator.curve] == [alone] * 16 + [together] * 9


def test_a_problem_with_many_decisions_for_its_budget_gets_fewer_points():
    counts = [len(scoring_steps(10**power, 200_000)) for power in (4, 5, 6, 7, 8)]
    assert counts == [0, 3, 3, 16, 24]
    assert scoring_steps(10**6, 150_000) == [31_623, 100_000, 316_228]
    assert scoring_steps(10**5, 10**6) == []
    assert scoring_steps(1, 1) == []


def test_the_result_is_the_returned_policy_or_else_the_last_watched():
    def watching(trial):
        trial.watch("independent")
        assert trial.watch("cutoff") is None

    def returning(trial):
        watching(trial)
        return "no-wait"

    assert final_gap(run_trial(watching, 10)) == gap_of("cutoff")
    assert final_gap(run_trial(returning, 10)) == gap_of("no-wait")
    with pytest.raises(ValueError, match=r"named no policy: call trial\.watch"):
        run_trial(spend, 10).finish()


def test_it_scores_on_the_run_s_problem_through_the_learner_s_wrappers():
    def learn(trial):
        env = trial.make_env()
        env.unwrapped.h2 = 50
        env = gym.wrappers.TransformObservation(env, lambda counts: counts / 10, None)
        trial.watch(lambda seen: seen[:, 2] < 0.15, env)
        list(walk(env))

    evaluator = run_trial(learn, 30)
    evaluator.finish()
    assert len(evaluator.curve) > 10
    assert [point.gap for point in evaluator.curve] == [gap_of("no-wait")] * len(evaluator.curve)


def test_a_policy_that_is_not_ready_loses_a_point_but_one_that_never_is_fails():
    def learn(trial):
        known = {}
        trial.watch(lambda seen: seen[:, 2] < known["limit"])
        for taken, _ in enumerate(walk(trial.make_env()), 1):
            if taken == 100:
                known["limit"] = 2

    told = []
    evaluator = run_trial(learn, 1000, tell=told.append)
    assert told == evaluator.notes
    assert [("at step 10: " in note, "KeyError('limit')" in note) for note in told] == [
        (True, True)
    ]
    assert final_gap(evaluator) == gap_of("no-wait")
    assert 100 <= evaluator.curve[0].steps < 130
    with pytest.raises(ValueError, match=r"raised KeyError\(.limit.\)"):
        run_trial(learn, 50).finish()


def test_a_policy_that_steps_when_called_is_refused_and_charged_nothing():
    def learn(trial):
        way = walk(trial.make_env())
        ahead = trial.make_env()
        ahead.reset()
        trial.watch(lambda seen: np.full(len(seen), ahead.step(0)[1] > -1))
        list(islice(way, 40))

    evaluator = run_trial(learn, 100)
    assert (evaluator.state.budget.used, evaluator.curve) == (40, [])
    with pytest.raises(ValueError, match="steps one of the trial's environments"):
        evaluator.finish()


def test_scoring_takes_nothing_from_the_learner_s_generators():
    def draws(policy):
        drawn = []

        def learn(trial):
            trial.watch(policy)
            drawn.extend((r, random.random(), np.random.random()) for r in walk(trial.make_env()))

        run_trial(learn, 40)
        return drawn

    assert draws(lambda seen: np.random.random(len(seen)) < random.random()) == draws("cutoff")


def test_the_log_has_returns_and_the_model_s_values_and_the_model_has_no_score():
    logged = {}

    def learn(trial):
        model = A2C("MlpPolicy", trial.make_sb3_vec(10, stagger=True), seed=trial.seed)
        trial.watch(model)
        model.learn(trial.steps)

    evaluator = run_trial(learn, 400, log=logged.__setitem__)
    result, _ = evaluator.finish()
    assert list(logged) == [point.steps for point in evaluator.curve]
    assert logged[400]["exact/cost"] == result.cost
    assert "train/value_loss" in logged[400]
    # Staggered first episodes are short, and would seem to beat the optimum.
    assert min(steps for steps in logged if "rollout/ep_rew_mean" in logged[steps]) >= 300
    assert logged[400]["rollout/ep_rew_mean"] < -result.optimal_cost / 2
    assert not [name for name in evaluator.state.policy.logger.name_to_value if "exact" in name]

    next(evaluator.state.policy.policy.parameters()).data.fill_(np.nan)
    with pytest.raises(ArithmeticError, match="diverged"):
        evaluator.finish()


def test_progress_is_reported_by_the_clock(monkeypatch):
    now, reported = [0.0], []
    monkeypatch.setattr(evaluator_module, "monotonic", lambda: now[0])
    monkeypatch.setattr("collab_env.train.trials.budget.monotonic", lambda: now[0])

    def learn(trial):
        for _ in walk(trial.make_env()):
            now[0] += 0.1

    run_trial(learn, 10, report=lambda steps, gap: reported.append((steps, gap)))
    assert reported == [(0, None), (3, None), (6, None), (9, None)]


def test_only_the_end_of_a_pipe_to_a_subprocess_is_blamed_on_one():
    with pytest.raises(EOFError) as empty_file:
        run_trial(lambda trial: pickle.loads(b""), 10, make_problem(env="arrivals"))
    assert not hasattr(empty_file.value, "__notes__")
    with pytest.raises(EOFError, match="make_sb3_vec"):
        run_trial(lambda trial: (ends := Pipe(), ends[1].close(), ends[0].recv()), 10)


def test_a_recurrent_policy_ends_the_run_at_its_first_score():
    trials = []

    def learn(trial):
        trials.append(trial)
        trial.watch(lambda seen, state=None: (seen[:, 2] < 2, np.zeros((len(seen), 8))))
        list(walk(trial.make_env()))

    with pytest.raises(ValueError, match="recurrent"):
        run_trial(learn, 10**5)
    assert trials[0]._state.budget.used == 10


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("points", [25, 1])
def test_wrappers_that_can_never_be_scored_end_the_run_at_once(points, named, monkeypatch):
    monkeypatch.setattr("collab_env.train.trials.curve.POINTS", points)
    trials = []

    def learn(trial):
        trials.append(trial)
        envs = DummyVecEnv([lambda: gym.wrappers.NormalizeObservation(trial.make_env())] * 2)
        trial.watch(model := A2C("MlpPolicy", envs), envs if named else None)
        with suppress(Exception):
            model.learn(trial.steps)

    with pytest.raises(ValueError, match=r"differ .* one normaliser round the whole vector"):
        run_trial(learn, 10**6)
    assert trials[0]._state.budget.used == 10


def test_a_learner_that_catches_that_end_still_fails():
    def learn(trial):
        env = gym.wrappers.StickyAction(trial.make_env(), 0.5)
        trial.watch("no-wait", env)
        with suppress(BaseException):
            list(walk(env))
        return "no-wait"

    with pytest.raises(ValueError, match="StickyAction: it changes actions"):
        run_trial(learn, 1000)


def test_a_wrapper_that_departs_late_fails_the_final_score():
    def learn(trial):
        late = []
        env = gym.wrappers.TransformAction(trial.make_env(), lambda a: 1 - a if late else a, None)
        trial.watch("no-wait", env)
        list(islice(walk(env), 20))
        late.append(True)

    evaluator = run_trial(learn, 20)
    assert evaluator.curve
    with pytest.raises(ValueError, match="TransformAction: it changes actions"):
        evaluator.finish()
