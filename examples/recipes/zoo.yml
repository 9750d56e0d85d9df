# Hyperparameters for rl-baselines3-zoo. They show the connection, and are not tuned.
# Needs: pip install rl_zoo3
# Run: python -m rl_zoo3.train --algo ppo --env CollabClearing-v0 --gym-packages collab_env --conf-file examples/recipes/zoo.yml
CollabClearing-v0:
  policy: MlpPolicy
  n_timesteps: 50000
  n_envs: 16
  gamma: 0.9
  normalize: true
