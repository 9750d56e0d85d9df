from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import VecNormalize


def learn(trial):
    envs = VecNormalize(trial.make_sb3_vec(16, stagger=True), gamma=1)
    settings = {"gamma": 1, "gae_lambda": 0.7, "normalize_advantage": True} | trial.settings
    model = A2C("MlpPolicy", envs, seed=trial.seed, **settings)
    trial.watch(model, envs)  # scored exactly as it learns
    model.learn(trial.steps)
