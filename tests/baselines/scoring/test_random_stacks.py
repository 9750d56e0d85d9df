"""Any stack of the libraries' own wrappers is refused, or agrees with a simulation of itself.

The user's stack and a plain environment run on the same seed. The plain one follows the table of
choices that was scored, so the score is right just if the two take the same path at the same cost.
"""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as single
from gymnasium.wrappers import vector
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env as sb3
from stable_baselines3.common.monitor import Monitor

from collab_env.baselines import evaluate
from tests.baselines.scoring.cases import SMALL, make

STACKS, STEPS = 48, 100
LOW, HIGH = np.float32(-1), np.float32(1)
pytestmark = pytest.mark.filterwarnings("ignore")

SINGLE = [
    Monitor,
    single.OrderEnforcing,
    single.FlattenObservation,
    single.NormalizeObservation,
    single.NormalizeReward,
    lambda env: single.TimeLimit(env, 20),
    lambda env: single.ClipReward(env, -1, 0),
    lambda env: single.RescaleObservation(env, LOW, HIGH),
    lambda env: single.DtypeObservation(env, np.float64),
    lambda env: single.TransformObservation(env, lambda o: o[::-1] / 4, None),
    lambda env: single.TransformObservation(
        env, lambda o: o + 3 * (np.random.random() < 0.05), None
    ),
    lambda env: single.TimeAwareObservation(single.TimeLimit(env, 100)),
    lambda env: single.FlattenObservation(single.FrameStackObservation(env, 2)),
    lambda env: single.DelayObservation(env, 1),
    lambda env: single.MaxAndSkipObservation(env, 2),
    lambda env: single.StickyAction(env, 0.1),
    lambda env: single.TransformAction(env, lambda action: 1 - action, None),
]
GYMNASIUM = [
    vector.RecordEpisodeStatistics,
    vector.NormalizeObservation,
    vector.NormalizeReward,
    vector.FlattenObservation,
    lambda envs: vector.TransformObservation(envs, np.tanh),
    lambda envs: vector.TransformObservation(envs, lambda o: o - o.mean()),
    lambda envs: vector.TransformAction(envs, lambda actions: 1 - actions),
]
STABLE_BASELINES = [
    sb3.VecMonitor,
    sb3.VecNormalize,
    sb3.VecCheckNan,
    lambda envs: sb3.VecFrameStack(envs, 2),
]


def wrapped(env, kit, source, most):
    for n in source.integers(len(kit), size=source.integers(most + 1)):
        try:
            env = kit[n](env)
        except (AssertionError, ValueError, TypeError):  # the library rejects this combination
            continue
    return env


class Driver:
    """One way to step a stack of any kind, and a vector of one copy, a decision at a time."""

    def __init__(self, env):
        self.env, self.is_single = env, isinstance(env, gym.Env)

    def reset(self, seed):
        if isinstance(self.env, sb3.VecEnv):
            self.env.seed(seed)
            return self.env.reset()
        observation = self.env.reset(seed=seed)[0]
        return observation[None] if self.is_single else observation

    def step(self, action):
        observation, _, *flags, _ = self.env.step(action if self.is_single else np.array([action]))
        return observation[None] if self.is_single else observation, np.any(flags)


def freeze(env):
    while env is not None:
        if "obs_rms" in vars(env):
            env.training = env.update_running_mean = False
        env = vars(env).get("env") or vars(env).get("venv") or vars(env).get("envs", [None])[0]


def draw_policy(form, observations, shape, source):
    """The policy to score, and its action given the seen observation and the decision's index."""
    if form == "table":
        table = source.integers(2, size=shape)
        return table, lambda seen, index: table.flat[index]
    size = observations.shape[1]
    weights = source.normal(size=size) / (observations.std(axis=0) + 1)
    edge = np.median(observations @ weights) + 1e-3
    if form == "batch":
        return lambda o: o @ weights > edge, lambda seen, _: seen[0] @ weights > edge
    if form == "one":
        return lambda o: int(weights.dot(o) > edge), lambda seen, _: seen[0] @ weights > edge
    network = torch.nn.Linear(size, 2)
    network.weight.data = torch.tensor(np.stack([0 * weights, weights]), dtype=torch.float32)
    network.bias.data = torch.tensor([edge, 0], dtype=torch.float32)
    if form == "network":
        return network, lambda seen, _: network(torch.tensor(seen).float()).argmax()
    space = gym.spaces.Box(-np.inf, np.inf, (size,))
    model = PPO.policy_aliases["MlpPolicy"](space, gym.spaces.Discrete(2), lambda _: 0, net_arch=[])
    model.action_net = network
    return model, lambda seen, _: model.predict(seen, deterministic=True)[0][0]


def try_stack(seed):
    """Whether the stack was scored."""
    source = np.random.default_rng(seed)
    np.random.seed(seed)
    env_id = list(SMALL)[seed % 4]
    inner = make(env_id)
    env = copy = wrapped(inner, SINGLE, source, 2)
    if (kind := source.integers(3)) == 1:
        env = wrapped(gym.vector.SyncVectorEnv([lambda: copy]), GYMNASIUM, source, 2)
    elif kind == 2:
        env = wrapped(sb3.DummyVecEnv([lambda: copy]), STABLE_BASELINES, source, 2)
    driver, core, plain = Driver(env), inner.unwrapped, make(env_id).unwrapped
    observations = [driver.reset(0)[0]]
    for n in range(60):
        seen, over = driver.step(n % 2)
        observations.append((driver.reset(n) if over else seen)[0])
    freeze(env)

    where = evaluate("no-wait", plain, breakdown=True).breakdown
    indices = {tuple(row): n for n, row in enumerate(where.decisions.tolist())}
    form = ["name", "table", "batch", "one", "network", "model"][seed // 4 % 6]
    policy, act = "no-wait", lambda seen, index: where.collaborate.flat[index]
    if form != "name":
        policy, act = draw_policy(form, np.array(observations), where.collaborate.shape, source)
    try:
        result = evaluate(policy, env, breakdown=True)
    except ValueError as error:
        assert str(error).startswith("cannot score exactly through"), (seed, error)
        return False

    table = result.breakdown.collaborate
    assert result.cost == evaluate(table, plain).cost
    over = True
    for n in range(STEPS):
        if over:
            seen, raw = driver.reset(n), plain.reset(seed=n)[0]
        assert (core.counts, core._cost) == (plain.counts, plain._cost), (seed, env)
        index = indices[tuple(raw.tolist())]
        action, scored = int(act(seen, index)), int(table.flat[index])
        assert action == scored, (seed, env)
        seen, over = driver.step(action)
        raw = plain.step(scored)[0]
    return True


@pytest.mark.slow
def test_every_stack_is_refused_or_agrees_with_its_simulation():
    scored = [try_stack(seed) for seed in range(STACKS)]
    assert STACKS / 2 < sum(scored) < STACKS * 0.9
