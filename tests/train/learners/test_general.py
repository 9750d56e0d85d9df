"""The general learners: that they learn, know nothing of the model, and can be copied."""

import json
import shutil
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.evaluation import evaluate_policy
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from collab_env.baselines import evaluate
from collab_env.baselines.scoring.evaluation import score
from collab_env.model.catalogue import make_problem
from collab_env.train import Trial, make_vec_env
from collab_env.train.learners import catalogue, general
from tests.commands import run_json
from tests.train.trials.running import final_gap, run_built_in, run_trial

each_learner = pytest.mark.parametrize("name", ["ppo-general", "dqn-general"])


@pytest.fixture(autouse=True)
def only_the_final_score(monkeypatch):
    monkeypatch.setattr("collab_env.train.trials.curve.POINTS", 1)


def weights(evaluator):
    return torch.nn.utils.parameters_to_vector(evaluator.state.policy.policy.parameters()).detach()


@pytest.mark.slow
@each_learner
@pytest.mark.parametrize(
    ("env", "scenario", "steps", "rule"),
    [
        ("clearing", "default", 5000, "no-wait"),
        ("arrivals", "default", 50_000, "no-wait"),
        ("triage", "acuity", 10_000, "job-blind"),
    ],
)
def test_it_halves_the_gap_of_a_good_rule(name, env, scenario, steps, rule):
    problem = make_problem(scenario, env)
    assert final_gap(run_built_in(name, steps, problem)) < score(rule, problem).gap / 2


@each_learner
def test_its_settings_follow_only_the_budget_and_whether_episodes_end(name):
    def settings(*arguments):
        return catalogue.settings_for(name, "tuned", make_problem(*arguments), {"steps": 5000})

    assert settings("default") == settings("surge") == settings("default", "triage")
    assert settings("default", "arrivals") == settings("surge", "arrivals") != settings("default")


@each_learner
def test_it_reads_neither_the_sizes_nor_the_problems_name(name):
    def blindfolded(trial):
        del trial.c1, trial.c2, trial.queue, trial.env
        catalogue.module(name).learn(trial)

    assert weights(run_trial(blindfolded, 300)).equal(
        weights(run_built_in(name, 300, make_problem()))
    )


@each_learner
def test_the_unit_of_cost_does_not_matter(name):
    problem = make_problem()
    costs = {key: getattr(problem.system, key) / 2**20 for key in ("h0", "h1", "h2")}
    first, second = (
        weights(run_built_in(name, 300, p)) for p in (problem, problem.changed(**costs))
    )
    assert first.numpy() == pytest.approx(second.numpy(), abs=1e-4)


@each_learner
@pytest.mark.parametrize("env", ["clearing", "arrivals", "family"])
@pytest.mark.parametrize("steps", [1, 2, 40])
def test_a_tiny_budget_ends_with_finite_weights(name, env, steps):
    evaluator = run_built_in(name, steps, make_problem(env=env))
    assert evaluator.state.budget.used == steps
    assert weights(evaluator).isfinite().all()


@pytest.mark.parametrize("centre", [True, False])
def test_rewards_are_centred_and_scaled_by_all_so_far(centre):
    envs, paid = general.CentredRewards(make_vec_env(8, seed=0), 0.9, centre), []
    envs.reset()
    for _ in range(20):
        _, rewards, _, infos = envs.step(np.ones(8, int))
        paid += [-info["cost"] for info in infos]
    shifted = np.array(paid) - centre * np.mean(paid)
    assert rewards == pytest.approx(0.3 * shifted[-8:] / np.sqrt(np.mean(shifted**2)), abs=1e-5)
    assert envs.unnormalize_reward(rewards) == pytest.approx(paid[-8:], abs=1e-5)


@pytest.mark.parametrize(("centre", "expected"), [(True, 0), (False, 0.03)])
def test_a_constant_reward_stays_small(centre, expected):
    envs = general.CentredRewards(env_util.make_vec_env("CartPole-v1", 2), 0.99, centre)
    envs.reset()
    assert envs.step(np.ones(2, int))[1] == pytest.approx(expected)


def test_the_warm_up_is_paid_for_and_a_constant_column_stays_finite():
    trial = Trial(make_problem("default", c1=1), 10_000)  # k and l are always 0
    envs = trial.make_sb3_vec(10, stagger=True)
    options, left = general.warm_up(envs, trial.steps, "log")
    assert left == 10_000 - trial._state.budget.used == 9900
    layer = general.ScaledInputs(envs.observation_space, **options["features_extractor_kwargs"])
    features = layer(torch.tensor([[i, 0.0, 0.0] for i in range(30)]))
    assert features[:, [0, 3]].std(0).numpy() == pytest.approx(1, abs=0.1)
    assert not features[:, [1, 2, 4, 5]].any()


def learn_on(name, env, steps, **settings):
    """The model of a learner that is given another environment than ours."""
    models = []
    np.random.seed(0)
    trial = SimpleNamespace(steps=steps, seed=0, settings=settings, continuing=False)
    trial.make_sb3_vec = lambda n, **_: env_util.make_vec_env(env, n, seed=0)
    trial.watch = models.append
    catalogue.module(name).learn(trial)
    return models[0]


class Bandit(gym.Env):
    """Only action 4 pays."""

    def __init__(self, actions=None, observations=None):
        self.action_space = gym.spaces.Discrete(5) if actions is None else actions
        self.observation_space = observations or gym.spaces.Box(0, 1, (1,), np.float64)

    def reset(self, *, seed=None, options=None):
        return np.zeros(1), {}

    def step(self, action):
        return np.zeros(1), float(action == 4), True, False, {}


@pytest.mark.slow
@each_learner
def test_it_learns_to_balance_a_pole(name):
    model = learn_on(name, "CartPole-v1", 10_000, centre=False, gamma=0.99)
    assert evaluate_policy(model, env_util.make_vec_env("CartPole-v1", 3, seed=9), 3)[0] > 100


@each_learner
def test_it_finds_the_best_of_five_actions(name):
    model = learn_on(name, Bandit, 200)
    assert model.predict(np.zeros(1), deterministic=True)[0] == 4


@pytest.mark.parametrize(
    ("spaces", "cause"),
    [
        ({"actions": gym.spaces.Box(-1, 1, (1,))}, "Discrete actions from 0, got Box"),
        ({"actions": gym.spaces.MultiDiscrete([2, 2])}, "got MultiDiscrete"),
        ({"actions": gym.spaces.Discrete(3, start=-1)}, "start=-1"),
        ({"observations": gym.spaces.Discrete(3)}, "FlattenObservation"),
    ],
)
@each_learner
def test_other_spaces_are_refused_by_cause(name, spaces, cause):
    with pytest.raises(ValueError, match=cause):
        learn_on(name, lambda: Bandit(**spaces), 200)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "library"), [("ppo-general", PPO), ("dqn-general", DQN)])
def test_a_copy_can_be_edited_and_run_and_its_model_scores_the_same(name, library, tmp_path):
    same = shutil.copy(catalogue.module(name).__file__, tmp_path / "same.py")
    edited = tmp_path / "edited.py"
    edited.write_text(same.read_text("utf-8").replace("share(0.9)", "share(0.5)"), "utf-8")
    learners = [f"--learner={each}" for each in (name, f"{same}:learn", f"{edited}:learn")]
    run_json(
        "compare", *learners, "--steps=1000", "--seeds=1", "--jobs=1", "--out", tmp_path / "out"
    )
    same.unlink()
    edited.unlink()

    entries = json.loads((tmp_path / "out/experiment.json").read_text("utf-8"))["runs"]
    folders, models = [tmp_path / "out" / entry["folder"] for entry in entries], []
    for folder in folders:
        record = json.loads((folder / "run.json").read_text("utf-8"))
        assert record["notes"] == [] and len(record["curve"]) > 10
        assert run_json("evaluate", folder / "model.zip")["cost"] == record["cost"]
        models.append(library.load(folder / "model.zip"))
        assert evaluate(models[-1], make_problem().make_env()).cost == record["cost"]
        logged = EventAccumulator(str(folder)).Reload().Tags()["scalars"]
        assert {"exact/gap", "train/loss", "rollout/ep_rew_mean"} <= set(logged)
    assert [model.gamma for model in models] == [0.9, 0.9, 0.5]
    ours, copied = (torch.nn.utils.parameters_to_vector(m.policy.parameters()) for m in models[:2])
    assert ours.equal(copied)
