"""Opening a user's stable-baselines3 zip, whichever algorithm made it. This can run its code."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from collab_env.baselines.scoring.problems import scorer_for
from collab_env.model.catalogue import PROBLEMS, make_problem
from collab_env.model.problem import Problem
from collab_env.train.learners.networks import RampFeatures

_PAIRS = gym.spaces.Discrete(4)
# Scoring needs no schedule. One that was saved as bytecode can crash another version of Python.
_UNREAD = dict.fromkeys(
    ("learning_rate", "lr_schedule", "clip_range", "clip_range_vf", "exploration_schedule")
)
_WRAPPERS = "if it was trained behind wrappers, score it from Python with evaluate(model, env)"


class SavedModel:
    """The policy inside a model zip, with the attributes of a model that ``evaluate`` reads.

    Attributes:
        trained_on: The problem, if the model is from one of our runs and says so.
        env: The name of that problem, or else of the first kind that by default has its
            observations; None if none has.
        c2: The specialists that its network was made for, if it is one of ours.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        if not zipfile.is_zipfile(path):
            raise ValueError(f"{path} is truncated, or is not a zip file")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about entries that scoring does not need
                warnings.filterwarnings("always", ".* _last_")  # these show if it had wrappers
                data, parameters, _ = load_from_zip_file(path, custom_objects=_UNREAD, device="cpu")
            if data is None:
                raise ValueError("it has no entry named data")
            spaces = data["observation_space"], data["action_space"]
            self.policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
            self.policy.load_state_dict(parameters["policy"])
            stored = data.get("collab_env_problem")
            self.trained_on = make_problem(**stored) if stored else None
        except Exception as error:
            raise ValueError(f"cannot load {path} as a stable-baselines3 model: {error}") from None
        self.observation_space, self.action_space = spaces
        if self.action_space not in (gym.spaces.Discrete(2), _PAIRS):
            raise ValueError(f"{self._other_spaces()}; {_WRAPPERS}")
        usual = (name for name, kind in PROBLEMS.items() if self._observes(kind.make()))
        self.env = self.trained_on.name if self.trained_on else next(usual, None)
        sizes = data["policy_kwargs"].get("features_extractor_kwargs") or {}
        extractor = data["policy_kwargs"].get("features_extractor_class")
        self.c2 = sizes.get("c2") if extractor is RampFeatures else None
        self.predict = self.policy.predict
        self.num_timesteps = data.get("num_timesteps", 0)
        self._last_obs = data.get("_last_obs")
        self._last_original_obs = data.get("_last_original_obs")
        if "buffer_size" in data:  # which marks an off-policy model
            self.replay_buffer = None
        if "exploration_rate" in data:
            self.exploration_rate = data["exploration_rate"]

    def get_env(self) -> None:
        """A saved model has no environment."""

    def environment(self, problem: Problem, statistics: Path | None) -> Any:
        """The environment that suits its actions, under any saved ``VecNormalize``."""
        paired = self.action_space == _PAIRS
        env_id = scorer_for(problem).paired_env_id if paired else problem.env_id
        if env_id is None or not self._observes(problem):
            raise ValueError(self._misfit(problem))
        if self.trained_on and self.trained_on.columns != problem.columns:
            raise ValueError(
                f"{self._path} observes {', '.join(self.trained_on.columns)}, but this environment "
                f"shows {', '.join(problem.columns)}"
            )
        env = gym.make(env_id, **problem.arguments())
        if statistics is None:
            return env
        try:
            return VecNormalize.load(str(statistics), DummyVecEnv([lambda: env]))
        except Exception as error:
            raise ValueError(
                f"cannot load {statistics} as VecNormalize statistics: {error}"
            ) from None

    def _observes(self, problem: Problem) -> bool:
        return bool(self.observation_space.shape == (len(problem.columns),))

    def _other_spaces(self) -> str:
        return f"{self._path} has other spaces, {self.observation_space} and {self.action_space}"

    def _misfit(self, problem: Problem) -> str:
        if self.env not in (None, problem.name):
            return f"{self._path} has the spaces of --env {self.env}, not those of {problem.env_id}"
        return (
            f"{self._other_spaces()}, where {problem.env_id} shows {len(problem.columns)} numbers; "
            f"name its environment with --scenario, --population or the other flags, or {_WRAPPERS}"
        )
