"""Opening a user's stable-baselines3 zip, whichever algorithm made it. This can run its code."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from collab_env.model.problem import Problem

_ENVIRONMENTS = {2: "CollabClearing-v0", 4: "CollabClearingTick-v0"}


class SavedModel:
    """The policy inside a model zip, with the attributes of a model that ``evaluate`` reads."""

    def __init__(self, path: Path) -> None:
        if not zipfile.is_zipfile(path):
            raise ValueError(f"{path} is truncated, or is not a zip file")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about schedules, which scoring does not need
                data, parameters, _ = load_from_zip_file(path, device="cpu")
            if data is None:
                raise ValueError("it has no entry named data")
            self.observation_space, self.action_space = (
                data["observation_space"],
                data["action_space"],
            )
            self.policy = data["policy_class"](
                self.observation_space, self.action_space, lambda _: 0.0, **data["policy_kwargs"]
            )
            self.policy.load_state_dict(parameters["policy"])
        except Exception as error:
            raise ValueError(f"cannot load {path} as a stable-baselines3 model: {error}") from None
        if (
            self.observation_space.shape != (3,)
            or getattr(self.action_space, "n", 0) not in _ENVIRONMENTS
        ):
            raise ValueError(
                f"{path} has other spaces, {self.observation_space} and {self.action_space}; "
                "if it was trained behind wrappers, score it from Python with evaluate(model, env)"
            )
        self.predict = self.policy.predict
        self._last_obs = data.get("_last_obs")
        if "exploration_rate" in data:
            self.exploration_rate = data["exploration_rate"]

    def get_env(self) -> None:
        """A saved model has no environment."""

    def environment(self, problem: Problem, statistics: Path | None) -> Any:
        """The environment that suits its actions, under any saved ``VecNormalize``."""
        env = gym.make(_ENVIRONMENTS[self.action_space.n], **problem.arguments())
        if statistics is None:
            return env
        try:
            return VecNormalize.load(str(statistics), DummyVecEnv([lambda: env]))
        except Exception as error:
            raise ValueError(
                f"cannot load {statistics} as VecNormalize statistics: {error}"
            ) from None
