"""What tuned PPO and DQN add to stable-baselines3's. Read ``settings``, ``losses``, ``base``."""
