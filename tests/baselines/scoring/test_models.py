"""stable-baselines3's models and vectors: masks, normalisers and live parameters."""

import io
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common import env_util
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.vec_env import (
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

from collab_env.baselines.scoring.evaluation import score
from collab_env.train import ExactEvalCallback, make_vec_env
from tests.baselines.scoring.cases import (
    ID,
    NO_WAIT,
    SYSTEM,
    cost,
    make,
    no_wait,
    on_each_problem,
    true_cost,
)

QUICK = {"n_steps": 64, "n_epochs": 1, "seed": 0}


def only_no_wait(env):
    free = env.unwrapped.counts[2] < 2
    return np.array([not free, free])


def reloaded(model, **options):
    model.save(saved := io.BytesIO())
    saved.seek(0)
    return type(model).load(saved, **options)


@pytest.mark.parametrize("kind", [PPO, DQN])
def test_predict_as_a_function_samples_and_so_is_refused(kind):
    model = kind("MlpPolicy", make(), seed=0)
    model.exploration_rate = 0.01
    with pytest.raises(ValueError, match="deterministic=False"):
        cost(model.predict)
    assert cost(lambda o: model.predict(o, deterministic=True)) == cost(model)


def test_a_recurrent_model_and_one_with_other_actions_are_refused():
    with pytest.raises(ValueError, match="recurrent"):
        cost(RecurrentPPO("MlpLstmPolicy", make(), policy_kwargs={"lstm_hidden_size": 1}))
    with pytest.raises(ValueError, match=r"acts in Discrete\(4\)"):
        cost(PPO("MlpPolicy", make("CollabClearingTick-v0")))


@pytest.mark.slow
@on_each_problem
def test_a_mask_of_the_state_is_applied(env_id):
    env = ActionMasker(make(env_id), only_no_wait)
    model, expected = MaskablePPO("MlpPolicy", env, seed=0), cost("no-wait", make(env_id))
    assert cost(model, env) == cost(model, make(env_id)) == pytest.approx(expected)
    assert cost(model, model.get_env(), deterministic=False) == pytest.approx(expected)


@pytest.mark.slow
def test_any_other_mask_is_refused():
    model = MaskablePPO("MlpPolicy", ActionMasker(make(), only_no_wait), **QUICK).learn(64)
    for mask, cause in (
        (lambda env: [True, env.np_random.random() > 0.01], "ActionMasker.*state alone"),
        (lambda env: [True, env.unwrapped._cost < 5], "ActionMasker.*state alone"),
        (lambda env: [False, False], "allows no action"),
    ):
        with pytest.raises(ValueError, match=cause):
            cost(model, ActionMasker(make(), mask))
    with pytest.raises(ValueError, match="takes action masks"):
        cost(reloaded(model))


def test_copies_in_other_processes_give_their_masks_and_parameters():
    envs = env_util.make_vec_env(
        lambda: ActionMasker(make(), only_no_wait),
        2,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "fork"},
    )
    model = MaskablePPO("MlpPolicy", envs, seed=0)
    assert cost(model, envs) == NO_WAIT
    envs.set_attr("h0", 2)
    assert cost(model, envs) == true_cost(lambda i, ell: ell < 2, replace(SYSTEM, h0=2))
    envs.close()
    with pytest.raises(ValueError, match="closed"):
        cost(no_wait, envs)


@pytest.mark.parametrize("build", [make_vec_env, lambda n: env_util.make_vec_env(ID, n)])
def test_set_attr_changes_the_score(build):
    envs = build(2)
    envs.set_attr("h0", 2)
    assert cost(no_wait, envs) == true_cost(lambda i, ell: ell < 2, replace(SYSTEM, h0=2))
    envs.set_attr("h0", 3, indices=1)
    with pytest.raises(ValueError, match="differ"):
        cost(no_wait, envs)


class Passing(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        return self.venv.step_wait()


class Flipping(Passing):
    def step_async(self, actions):
        self.venv.step_async(1 - actions)


class Shortening(Passing):
    def reset(self):
        self.venv.set_options({"queue": 5})
        return self.venv.reset()


class Hardening(Passing):
    def step_wait(self):
        self.venv.set_attr("h0", 2)
        return self.venv.step_wait()


@pytest.mark.parametrize("build", [make_vec_env, lambda n: env_util.make_vec_env(ID, n)])
def test_vector_wrappers_are_judged_by_what_they_do(build):
    for kind in (Flipping, Shortening, Hardening):
        envs = kind(build(4))
        with pytest.raises(ValueError, match=f"through {kind.__name__}: it changes"):
            cost("no-wait", envs)
        assert cost("no-wait", envs.venv) == NO_WAIT


def test_vector_wrappers_above_other_processes_are_named_and_not_run():
    envs = env_util.make_vec_env(
        lambda: gym.wrappers.TransformObservation(make(), lambda o: -o, None),
        2,
        vec_env_cls=SubprocVecEnv,
        vec_env_kwargs={"start_method": "fork"},
    )
    for kind in (Passing, Flipping, Shortening, Hardening):
        with pytest.warns(UserWarning, match=f"{kind.__name__} could not be checked.*worker"):
            assert cost(lambda o: no_wait(-o), kind(envs)) == NO_WAIT
    with pytest.raises(ValueError, match="through VecFrameStack: it changes observations"):
        cost(no_wait, VecFrameStack(envs, 2))
    assert envs.get_attr("h0") == [0.2, 0.2]
    envs.close()


def test_a_training_wrapper_that_could_not_be_checked_is_not_taken_for_harmless():
    class Scaling(Passing):
        def step_wait(self):
            observations, *rest = self.venv.step_wait()
            return observations / 7, *rest

    envs = Scaling(SubprocVecEnv([make], "fork"))
    model = PPO("MlpPolicy", envs, **QUICK).learn(64)
    with pytest.raises(ValueError, match="rescaled observations"):
        cost(model)
    envs.close()


@pytest.mark.parametrize("env", ["clearing", "triage"])
def test_a_vector_wrapper_may_follow_a_curriculum_if_the_problem_is_given(env):
    envs = make_vec_env(2, env=env, stagger=True)
    problem = envs.problem
    assert cost("no-wait", Passing(envs)) == score("no-wait", problem).cost
    assert score("no-wait", problem, env=Shortening(Hardening(envs))) == score("no-wait", problem)


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_scoring_leaves_the_episodes_statistics_and_monitor_files(tmp_path):
    def run(folder, scored):
        envs = env_util.make_vec_env(
            ID,
            2,
            seed=0,
            monitor_dir=folder,
            wrapper_class=lambda env: gym.wrappers.TransformObservation(env, lambda o: -o, None),
        )
        envs = Passing(VecNormalize(VecMonitor(envs, str(folder / "all"))))
        seen = [envs.reset()]
        for n in range(70):
            seen.append(envs.step(np.array([n % 2, 1]))[0])
            if scored and n == 40:
                cost(no_wait, envs)
        envs.close()
        logs = [path.read_text().splitlines()[2:] for path in sorted(folder.iterdir())]
        return np.array(seen).tolist(), [[line.split(",")[:2] for line in log] for log in logs]

    assert run(tmp_path / "a", True) == run(tmp_path / "b", False)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkpoints")
    envs = VecNormalize(env_util.make_vec_env(ID, 4))
    callback = ExactEvalCallback(VecNormalize(env_util.make_vec_env(ID, 1), training=False))
    saver = CheckpointCallback(100, folder, "at", save_vecnormalize=True)
    model = PPO("MlpPolicy", envs, **QUICK).learn(1024, [callback, saver])
    right = cost(lambda raw: model.predict(envs.normalize_obs(raw), deterministic=True))
    return model, envs, callback, right, folder


@pytest.mark.slow
def test_the_callback_gives_its_environment_the_training_statistics(trained):
    model, envs, callback, right, _ = trained
    assert callback.history[-1].cost == cost(model, envs) == right != cost(model.policy)


def test_a_loaded_model_is_scored_under_its_own_statistics(trained):
    model, envs, _, right, folder = trained
    assert cost(reloaded(model), envs) == cost(reloaded(model, env=envs), envs) == right
    then = VecNormalize.load(folder / "at_vecnormalize_400_steps.pkl", make_vec_env())
    checkpoint = PPO.load(folder / "at_400_steps.zip")
    assert cost(checkpoint, then) == cost(checkpoint.policy, then)


def test_a_normaliser_that_is_missing_unfitted_or_another_is_refused(trained):
    model, fresh, other = (
        trained[0],
        VecNormalize(make_vec_env()),
        VecNormalize(make_vec_env(4, seed=0)),
    )
    other.reset()
    for _ in range(300):
        other.step(np.zeros(4, int))
    for policy, env, cause in (
        (reloaded(model), make(), "rescaled observations"),
        (model, fresh, "unfitted"),
        (no_wait, fresh, "unfitted"),
        (no_wait, gym.wrappers.NormalizeObservation(make()), "unfitted"),
        (reloaded(model, env=fresh), fresh, "unfitted"),
        (model, other, "not the one"),
        (reloaded(model), other, "not those"),
        (PPO("MlpPolicy", make()), other, "not the one"),
    ):
        with pytest.raises(ValueError, match=cause):
            cost(policy, env)
    assert cost("no-wait", fresh) == NO_WAIT


@pytest.mark.parametrize("norm_obs", [True, False])
def test_a_normaliser_that_may_be_missing_is_warned_of(norm_obs):
    model = PPO("MlpPolicy", VecNormalize(make_vec_env(), norm_obs=norm_obs), **QUICK).learn(64)
    with pytest.warns(UserWarning, match="has no normaliser"):
        assert cost(reloaded(model, env=make())) == cost(model.policy)


def test_a_normaliser_that_was_frozen_early_is_warned_of():
    envs = VecNormalize(make_vec_env(4, seed=0, stagger=True))
    envs.reset()
    envs.training = False
    model = PPO("MlpPolicy", envs, **QUICK).learn(64)
    with pytest.warns(UserWarning, match="may be an unfitted normaliser: it has seen 4 "):
        assert cost(reloaded(model, env=envs), envs) == cost(model, envs)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_resumed_off_policy_model_is_scored_whatever_its_step_count():
    model = DQN("MlpPolicy", make(queue=21), buffer_size=200, seed=0).learn(20)
    model = reloaded(model, env=make(queue=21)).learn(20, reset_num_timesteps=False)
    loaded = reloaded(model, env=make(queue=21))
    assert cost(loaded, make(queue=21)) == cost(model.policy, make(queue=21))


def test_normalised_rewards_need_no_statistics():
    envs = VecNormalize(make_vec_env(), norm_obs=False)
    model = PPO("MlpPolicy", envs, **QUICK).learn(64)
    assert cost(reloaded(model)) == cost(reloaded(model, env=envs), envs) == cost(model.policy)
