"""The wrappers that a model trained under are applied, or their absence is refused or warned of."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import TransformObservation
from sb3_contrib import MaskablePPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from tests.baselines.scoring.cases import NO_WAIT, cost, make
from tests.baselines.scoring.ordinary_wrappers import Mapping, Remembering, Renaming, log_a_step
from tests.baselines.scoring.ordinary_wrappers import noisy as with_noise
from tests.baselines.scoring.test_models import only_no_wait, reloaded
from tests.commands import refusal, run

pytestmark = pytest.mark.filterwarnings("error")
TRIAGE, FEATURE = "CollabTriage-v0", np.array([False, False, False, True])


def trained(env, kind=PPO):
    return kind("MlpPolicy", env, n_steps=4, batch_size=4, n_epochs=1, seed=0).learn(4)


def scaled(function=lambda o: o / 5, declared=True):
    return Mapping(make(TRIAGE), function, FEATURE, declared)


@pytest.mark.slow
@pytest.mark.parametrize("declared", [True, False])
def test_a_model_that_saw_noisy_features_is_refused_on_a_plain_environment(declared):
    model = trained(scaled(lambda o: with_noise(o / 5), declared))
    with pytest.raises(ValueError, match=r"trained under, but .* Mapping: it changes observations"):
        cost(model, make(TRIAGE))
    with pytest.warns(UserWarning, match="trained under are left out .*Mapping"):
        assert cost(model, scaled(declared=declared)) == cost(
            model.policy, scaled(declared=declared)
        )


def test_a_model_whose_wrappers_changed_the_problem_is_scored_without_them_and_says_so():
    model = trained(Renaming(make(), {0: 1, 1: 0}))
    with pytest.warns(UserWarning, match="left out .*Renaming: it changes actions"):
        assert cost(model) == cost(model.policy)


def test_a_training_wrapper_that_was_not_checked_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = trained(Remembering(make(), log_a_step))
    with pytest.warns(UserWarning, match="Remembering could not be checked"):
        assert cost(model) == cost(model.policy)


def test_a_training_wrapper_that_changes_only_late_states_is_applied():
    env = TransformObservation(make(), lambda o: o + np.float32([0, 0, 4]) * (o[0] < 20), None)
    model = trained(env)
    model.predict = lambda seen: (seen[:, 2] < 2, None)
    assert cost(model) == cost(model, env) != NO_WAIT


def test_other_wrappers_than_the_models_are_warned_of():
    model = trained(scaled())
    assert cost(model, scaled()) == cost(model, make(TRIAGE))
    with pytest.warns(UserWarning, match="other observations than those that the model"):
        cost(model, scaled(lambda o: o / 7))


def test_a_loaded_model_shows_its_wrappers_by_its_space_and_its_last_observations(tmp_path):
    declared, silent = (trained(scaled(declared=each)) for each in (True, False))
    assert cost(reloaded(declared), scaled()) == cost(declared, scaled())
    with pytest.raises(ValueError, match="rescaled observations"):
        cost(reloaded(declared), make(TRIAGE))
    with pytest.warns(UserWarning, match="trained on observations such as"):
        cost(reloaded(silent), make(TRIAGE))
    with pytest.warns(UserWarning, match=r"observation space, Box\(-inf.* is not the env"):
        cost(declared.policy, make(TRIAGE))

    (jobs := tmp_path / "jobs.csv").write_text("acuity,risk\n1,0.03\n2,0.5\n")
    flags = "--population", jobs, "--queue", 20
    declared.save(tmp_path / "declared.zip"), silent.save(tmp_path / "silent.zip")
    assert "rescaled observations" in refusal("evaluate", tmp_path / "declared.zip", *flags)
    assert "observations such as" in run("evaluate", tmp_path / "silent.zip", *flags).err


def test_a_loaded_normaliser_does_not_hide_a_wrapper_that_was_beneath_it(tmp_path):
    envs = VecNormalize(DummyVecEnv([scaled]))
    model = reloaded(trained(envs))
    envs.save(tmp_path / "statistics")
    with pytest.raises(ValueError, match="rescaled observations"):
        cost(model, VecNormalize.load(tmp_path / "statistics", DummyVecEnv([lambda: make(TRIAGE)])))
    whole = VecNormalize.load(tmp_path / "statistics", DummyVecEnv([scaled]))
    assert cost(model, whole) == cost(model, envs)


def test_a_model_of_other_sizes_is_scored_with_a_warning():
    model = trained(make(queue=12))
    expected = cost(lambda seen: model.predict(seen, deterministic=True))
    for policy in (model, reloaded(model), model.policy):
        with pytest.warns(UserWarning, match="trained with queue=12 and c1=4, but .* queue=30"):
            assert cost(policy) == expected


def test_a_subclass_that_passes_its_options_on_is_given_masks():
    class Mine(MaskablePPO):
        def predict(self, *arguments, **options):
            return super().predict(*arguments, **options)

    model = trained(ActionMasker(make(), only_no_wait), Mine)
    assert cost(model) == NO_WAIT
    with pytest.warns(UserWarning, match="Mine has a predict of its own"):
        cost(model, deterministic=False)


def test_a_model_whose_mask_is_refused_has_no_score_without_it():
    env = ActionMasker(gym.Wrapper(make()), lambda env: [True, np.random.random() < 0.5])
    with pytest.raises(ValueError, match=r"trained under, but .* mask that does not depend"):
        cost(trained(env, MaskablePPO))
