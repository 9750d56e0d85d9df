from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize


def learn(trial):
    n, gamma = 1 + int(trial.steps**0.5 / 5), 0.99 if trial.continuing else 0.9
    envs = VecNormalize(trial.make_sb3_vec(n, stagger=True), gamma=gamma)
    settings = {"n_steps": 10, "batch_size": 10 * n, "n_epochs": 5, "gae_lambda": 0.5}
    settings |= {"gamma": gamma, "ent_coef": 0.05, "learning_rate": lambda left: 0.01 * left}
    model = PPO("MlpPolicy", envs, seed=trial.seed, **settings)
    trial.watch(model, envs)  # scored exactly as it learns
    model.learn(trial.steps)
