"""Wrappers and subclasses are judged by what they do."""

import warnings
from contextlib import nullcontext

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from collab_env.baselines import ExactRegret
from collab_env.baselines.scoring.evaluation import score
from collab_env.clearing_env import CollabClearingEnv
from collab_env.vector_env import CollabClearingVectorEnv
from tests.baselines.scoring.cases import (
    ID,
    NO_WAIT,
    SMALL,
    cost,
    make,
    no_wait,
    no_wait_cost,
    on_each_problem,
)

TABLE = [[1, 1, 0, 0]] * 30


def stepping(step, base=gym.Wrapper):
    """A wrapper or subclass named Mine, from a function of it, the inner step, and the action."""
    return type("Mine", (base,), {"step": lambda self, a: step(self, base.step.__get__(self), a)})


def resetting(reset, base=gym.Wrapper):
    def method(self, *, seed=None, options=None):
        return reset(self, base.reset.__get__(self))

    return type("Mine", (base,), {"reset": method})


def new_rate(self, reset):
    self.unwrapped.clock = "embedded"
    return reset()


def twice(self, step, action):
    first = step(action)
    return first if first[2] else step(action)


def moves_a_job(self, step, action):
    answer = step(action)
    i, k, ell = self.unwrapped.counts
    if ell and not answer[2]:
        self.unwrapped._state = (i, k + 1, ell - 1)
    return answer


def flips_late(self, step, action):
    self.steps = getattr(self, "steps", 0) + 1
    return step(action ^ (self.steps > 1000))


CHANGES = {
    "flip": (stepping, lambda self, step, a: step(1 - a)),
    "rare slip": (stepping, lambda self, step, a: step(a ^ (self.np_random.random() < 0.002))),
    "one state": (stepping, lambda s, step, a: step(a * (s.unwrapped.counts != (17, 0, 3)))),
    "late": (stepping, flips_late),
    "repeat": (stepping, twice),
    "state": (stepping, moves_a_job),
    "early end": (
        stepping,
        lambda s, step, a: (*step(a)[:2], s.unwrapped.counts[0] < 5, False, {}),
    ),
    "short queue": (resetting, lambda self, reset: reset(options={"queue": 10})),
    "one seed": (resetting, lambda self, reset: reset(seed=3)),
    "parameters": (resetting, new_rate),
}


@on_each_problem
@pytest.mark.parametrize("name", CHANGES)
def test_a_change_to_the_problem_is_refused_for_any_policy(name, env_id):
    build, change = CHANGES[name]
    kind = type(make(env_id).unwrapped)
    wrapped = wrappers.RecordEpisodeStatistics(build(change)(make(env_id)))
    for policy, env in (("no-wait", wrapped), (no_wait, build(change, kind)(**SMALL[env_id]))):
        with pytest.raises(ValueError, match=r"through Mine: it (changes|gives)"):
            cost(policy, env)


def test_a_subclass_that_changes_a_rate_behind_the_scenes_is_refused():
    class Slow(CollabClearingEnv):
        def _enter(self, chain):
            super()._enter(chain._replace(mu2=chain.mu2 * 0.99))

    with pytest.raises(ValueError, match="through Slow"):
        cost(TABLE, Slow())


def test_a_patched_method_is_seen():
    env = make()
    step = env.step
    env.step = lambda action: step(1 - action)
    with pytest.raises(ValueError, match="through CollabClearingEnv"):
        cost(TABLE, env)


def doubled(self, step, action):
    observation, reward, *rest = step(action)
    return observation, 2 * reward, *rest


@pytest.mark.parametrize("kind", [CollabClearingEnv, CollabClearingVectorEnv])
def test_a_subclass_with_other_rewards_gets_the_base_cost_and_a_warning(kind):
    with pytest.warns(UserWarning, match="base cost"):
        assert cost(no_wait, stepping(doubled, kind)()) == NO_WAIT


def restarted(self, step, action):
    observation, reward, ended, *rest = step(action)
    return self.env.reset()[0] if ended else observation, reward, ended, *rest


def noisy(env, probability=1.0):
    return wrappers.TransformObservation(
        env, lambda o: o + (env.np_random.random() < probability) * env.np_random.random(), None
    )


@pytest.mark.parametrize(
    ("policy", "wrap"),
    [
        (TABLE, noisy),
        (TABLE, lambda env: wrappers.FrameStackObservation(noisy(env), 3)),
        (no_wait, stepping(doubled)),
        (no_wait, lambda env: wrappers.NormalizeReward(wrappers.ClipReward(env, -1, 0))),
        (no_wait, lambda env: stepping(doubled)(wrappers.TimeLimit(ExactRegret(env), 7))),
        (no_wait, lambda env: stepping(doubled)(wrappers.Autoreset(env))),
        (no_wait, stepping(restarted)),
        (no_wait, resetting(lambda self, reset: reset(seed=int(np.random.randint(2**31))))),
        (no_wait, lambda env: wrappers.TransformAction(env, int, None)),
        (no_wait, lambda _: stepping(doubled)(make("CollabClearingTick-v0"))),
    ],
)
def test_what_leaves_the_problem_alone_is_scored_in_silence(policy, wrap):
    env = wrap(make())
    if env.unwrapped.paired:
        policy = "no-wait"
    with warnings.catch_warnings(action="error"):
        assert cost(policy, env) == NO_WAIT


@on_each_problem
def test_a_wrapper_that_reads_the_live_state_is_scored_rightly(env_id):
    core = make(env_id)
    env = wrappers.TransformObservation(core, lambda _: np.float32(core.unwrapped.counts), None)
    assert cost(no_wait, env) == no_wait_cost(env_id)


@pytest.mark.parametrize("env", [make(queue=30_000), gym.make("CollabTriage-v0")])
def test_a_problem_too_large_to_list_is_checked_all_over(env):
    assert cost("no-wait", stepping(doubled)(env)) == cost("no-wait", env)
    last = stepping(lambda self, step, a: step(a * (self.unwrapped.counts[0] > 0)))
    with pytest.raises(ValueError, match="changes actions"):
        cost("no-wait", last(env))


def test_a_dict_of_observations_is_passed_on():
    space = gym.spaces.Dict(busy=gym.spaces.Box(0, 4, (1,)))
    env = wrappers.TransformObservation(make(), lambda o: {"busy": o[2:]}, space)
    assert cost(lambda o: o["busy"][:, 0] < 2, env) == NO_WAIT


@pytest.mark.slow
@on_each_problem
@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: noisy(env, 0.002),
        lambda env: wrappers.FrameStackObservation(env, 2),
        lambda env: wrappers.DelayObservation(env, 1),
        lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 100)),
    ],
)
def test_observations_that_do_not_follow_from_the_state_are_refused(wrap, env_id):
    env = wrap(make(env_id))
    with pytest.raises(ValueError, match=f"through {type(env).__name__}: it changes observations"):
        cost(no_wait, env)


def test_a_curriculum_does_not_matter_when_the_problem_is_given():
    env = resetting(lambda self, reset: reset(options={"queue": 10}))(make(h0=3))
    env = wrappers.TransformObservation(env, lambda o: -o, None)
    assert score(lambda o: no_wait(-o), make().unwrapped.problem, env=env).cost == NO_WAIT


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync", "async"])
def test_gymnasiums_vectors_are_checked_and_follow_their_parameters(mode):
    envs = gym.make_vec(f"collab_env:{ID}", 2, mode)
    flipped = wrappers.vector.TransformAction(envs, lambda actions: 1 - actions)
    refused = pytest.raises(ValueError, match="through TransformAction: it changes actions")
    with pytest.warns(match="TransformAction could not") if mode == "async" else refused:
        cost(TABLE, flipped)
    negated = wrappers.vector.TransformObservation(envs, lambda o: -o)
    mine = stepping(doubled, gym.vector.VectorWrapper)(negated)
    with pytest.warns(match="could not be checked") if mode == "async" else nullcontext():
        assert cost(lambda o: no_wait(-o), mine) == NO_WAIT
    envs.set_attr("h0", 2)
    assert cost(no_wait, envs) == pytest.approx(207.3529, abs=1e-4)
    envs.set_attr("h0", [2, 3])
    with pytest.raises(ValueError, match="differ"):
        cost(no_wait, envs)
    envs.close()


@pytest.mark.parametrize("kind", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
def test_every_copy_in_a_vector_is_checked(kind):
    flip = stepping(CHANGES["flip"][1])
    envs = kind([make, lambda: flip(make())])
    with pytest.raises(ValueError, match="through Mine"):
        cost(TABLE, envs)
    envs.close()
    envs = kind([make, lambda: wrappers.TransformObservation(make(), lambda o: o / 2, None)])
    with pytest.raises(ValueError, match="differ"):
        cost(no_wait, envs)
    assert cost(TABLE, envs) == NO_WAIT
    envs.close()


def test_a_vector_wrapper_that_reads_the_live_state_is_refused():
    class Live(gym.vector.VectorObservationWrapper):
        def observations(self, _):
            return np.float32(self.env.get_attr("counts"))

    envs = Live(gym.make_vec(ID, 2, "sync"))
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="through Live"):
        cost(no_wait, envs)


def test_a_parameter_is_followed_through_a_wrapper_or_else_refused():
    env = wrappers.TimeLimit(make(), 100)
    env.h0 = 2
    assert cost(no_wait, env) == cost(no_wait, make(h0=2))
    envs = wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2))
    envs.h0 = 2
    assert cost(no_wait, envs) == cost(no_wait, make(h0=2))
    envs = wrappers.vector.RecordEpisodeStatistics(gym.make_vec(ID, 2, vectorization_mode="sync"))
    envs.h0 = 2
    with pytest.raises(ValueError, match="h0 was assigned to RecordEpisodeStatistics"):
        cost(no_wait, envs)
