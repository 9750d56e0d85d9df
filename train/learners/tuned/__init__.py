"""What tuned PPO and DQN add to stable-baselines3's. Start at ``settings``, then ``base``."""
