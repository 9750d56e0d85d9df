"""Draw ``docs/clearing.gif``, the optimal policy clearing ``default``."""

from pathlib import Path
from typing import Any

import gymnasium as gym
from PIL import Image

from collab_env import SCENARIOS
from collab_env.baselines import make_policy


def main() -> None:
    """One seeded episode, a frame for each decision."""
    env = gym.make("CollabClearing-v0", render_mode="rgb_array", start=0)
    policy = make_policy("optimal", SCENARIOS["default"].system)
    observation, done = env.reset(seed=0)[0], False
    frames: list[Any] = [env.render()]
    while not done:
        observation, _, done, _, _ = env.step(policy.predict(observation)[0])
        frames.append(env.render())
    first, *rest = map(Image.fromarray, frames)
    pauses = [1200, *[450] * (len(rest) - 1), 2000]
    path = Path(__file__).parents[1] / "docs" / "clearing.gif"
    first.save(path, save_all=True, append_images=rest, duration=pauses, loop=0)


if __name__ == "__main__":
    main()
