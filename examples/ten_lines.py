from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize


def learn(trial):
    envs = VecNormalize(trial.make_sb3_vec(25, stagger=True), gamma=1)
    settings = {"gamma": 1, "gae_lambda": 0.5, "ent_coef": 0.05, "n_epochs": 4, "seed": trial.seed}
    model = PPO("MlpPolicy", envs, learning_rate=3e-3, n_steps=20, batch_size=250, **settings)
    trial.watch(model, envs)  # scored exactly as it learns
    model.learn(trial.steps)
