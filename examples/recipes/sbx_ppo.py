"""SBX's PPO. Its models are stable-baselines3's, with JAX inside.

Needs: pip install sbx-rl
Run: collab-env compare --learner examples/recipes/sbx_ppo.py:learn
"""

from sbx import PPO


def learn(trial):
    envs, gamma = trial.make_sb3_vec(10), 0.99 if trial.continuing else 0.9
    model = PPO("MlpPolicy", envs, gamma=gamma, n_steps=50, batch_size=250, seed=trial.seed)
    trial.watch(model)
    model.learn(trial.steps)
