"""What is not checked, by choice or as it cannot be run, still hides no observation or mask."""

import itertools
import multiprocessing
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import VecEnvWrapper

from collab_env.train import make_vec_env
from tests.baselines.scoring.cases import NO_WAIT, cost, make, no_wait, true_cost
from tests.baselines.scoring.ordinary_wrappers import (
    Mapping,
    MappingInStep,
    NeverTwice,
    Remembering,
    Renaming,
    Rules,
    by_counts,
    log_a_step,
    log_an_episode,
    noisy,
)
from tests.baselines.scoring.test_side_effects import Calling, fail, in_a_new_folder  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error")
WHEN_ALLOWED = true_cost(lambda i, ell: ell < 3)


def when_allowed(seen, action_masks):
    return action_masks[..., 1]


def test_without_the_check_a_mask_is_still_that_of_the_state():
    assert cost(when_allowed, Rules(make()), check=False) == WHEN_ALLOWED
    assert cost(when_allowed, Rules(Renaming(make(), {0: 1, 1: 0})), check=False) == WHEN_ALLOWED
    with pytest.raises(ValueError, match="NeverTwice: it has an action mask that does not"):
        cost(when_allowed, NeverTwice(make()), check=False)


@pytest.mark.parametrize("check", [True, False])
def test_a_mask_is_never_read_from_a_wrapper_that_was_not_run(check):
    def by_latest(env):
        return [True, env.latest[2] < 3]

    class Limited(Remembering):
        limit = 3

        def action_masks(self):
            return [True, self.unwrapped.counts[2] < self.limit]

    for env in (
        Rules(make(), log_a_step),
        ActionMasker(Remembering(make(), log_a_step), by_latest),
    ):
        with pytest.raises(ValueError, match="mask"):
            cost(when_allowed, env, check=check)
    for env in (
        Rules(make(), log_an_episode),
        Limited(make(), log_a_step),
        Rules(Remembering(make(), log_a_step)),
        ActionMasker(Remembering(make(), log_a_step), by_counts),
    ):
        with pytest.warns(UserWarning, match="could not be checked, as it would write"):
            assert cost(when_allowed, env, check=check) == WHEN_ALLOWED
    assert not Path("steps.log").exists()


class Halving(VecEnvWrapper):
    def reset(self):
        return self.venv.reset() / 2

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return observations / 2, *rest


def test_without_the_check_observations_are_still_those_that_the_policy_sees():
    halved = MappingInStep(make(), lambda o: o / 2, True, declared=False)
    assert cost(lambda o: no_wait(2 * o), halved, check=False) == NO_WAIT
    for env in (
        Mapping(make(), noisy, True, declared=False),
        gym.wrappers.DelayObservation(make(), 1),
        Halving(make_vec_env(2)),
        gym.wrappers.vector.TransformObservation(gym.make_vec("CollabClearing-v0", 2), noisy),
    ):
        with pytest.raises(ValueError, match=f"{type(env).__name__}: it changes observations"):
            cost(no_wait, env, check=False)


def test_without_the_check_a_logger_is_reset_a_few_times_and_never_stepped(capsys):
    class Logger(Calling):
        def reset(self, **options):
            self.at_reset()
            return self.env.reset(**options)

    env = Logger(make(), fail, each_step=True)
    env.at_reset = print
    assert cost(no_wait, env, check=False) == cost("no-wait", env, check=False) == NO_WAIT
    assert 0 < len(capsys.readouterr().out) <= 16
    env.at_reset = Path("log").touch
    with pytest.warns(UserWarning, match="Logger could not be checked.*does not vouch"):
        assert cost(no_wait, env, check=False) == NO_WAIT


def test_without_the_check_a_policy_is_checked_as_ever():
    calls = itertools.count()
    with pytest.raises(ValueError, match=r"draws at random|earlier calls"):
        cost(lambda o: no_wait(o) & (next(calls) < 500), check=False)


def test_an_action_wrapper_is_refused_whether_or_not_all_of_it_can_be_copied():
    flip, same = Renaming(make(), {0: 1, 1: 0}), Renaming(make(), {0: 0, 1: 1})
    for env in (flip, same):
        env.calls = (n for n in itertools.count())  # no Python copies this
    assert cost(no_wait, same) == NO_WAIT
    with pytest.raises(ValueError, match="Renaming: it changes actions"):
        cost(no_wait, flip)
    flip.meaning = memoryview(bytes([1, 0]))
    with pytest.raises(ValueError, match="Renaming: it is made to change actions"):
        cost(no_wait, flip)


@pytest.mark.parametrize("flips", [lambda flag: bool(flag.value), lambda flag: flag.value == 1])
def test_no_answer_is_made_up_for_what_was_left_out_of_a_copy(flips):
    class Switched(gym.Wrapper):
        def step(self, action):
            return self.env.step(1 - action if flips(self.flag) else action)

    env = Switched(make())
    env.flag = multiprocessing.Value("i", 1)
    with pytest.warns(UserWarning, match="Switched could not be checked, as it needs an answer"):
        cost(no_wait, env)


def test_a_fault_that_shows_only_once_is_still_refused():
    global SLIPS
    SLIPS = iter([1])

    class Slipping(gym.Wrapper):
        def step(self, action):
            return self.env.step(action ^ next(SLIPS, 0))

    with pytest.raises(ValueError, match="Slipping: it changes actions"):
        cost(no_wait, Slipping(make()))


def test_a_wrapper_may_import_under_a_prefix_for_bytecode_but_not_write_there(monkeypatch):
    Path("imported_late.py").write_text("")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    monkeypatch.setattr(sys, "pycache_prefix", str(prefix := Path.cwd() / "new" / "cache"))
    assert cost(no_wait, Calling(make(), lambda n: __import__("imported_late"))) == NO_WAIT
    del sys.modules["imported_late"]
    assert list(prefix.rglob("imported_late*.pyc"))
    with pytest.warns(UserWarning, match="would write a file"):
        cost(no_wait, Calling(make(), lambda n: np.savetxt(prefix / "log", [n])))
