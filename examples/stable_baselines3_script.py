"""A stable-baselines3 script of your own. Watch it with ``tensorboard --logdir runs``."""

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from collab_env.baselines import evaluate
from collab_env.train import ExactEvalCallback, make_vec_env


def main() -> None:
    torch.set_num_threads(1)
    envs = VecNormalize(make_vec_env(256, scenario="default", stagger=True), gamma=1.0)
    model = PPO(
        "MlpPolicy",
        envs,
        gamma=1.0,  # the task is undiscounted
        gae_lambda=0.7,
        learning_rate=3e-3,
        n_steps=32,
        batch_size=2048,
        n_epochs=4,
        ent_coef=0.02,
        seed=0,
        tensorboard_log="runs/my-script",
    )
    model.learn(400_000, callback=ExactEvalCallback())  # logs exact/gap and exact/cost

    print(f"exact gap: {evaluate(model, envs).gap:.3%}")


if __name__ == "__main__":
    main()
