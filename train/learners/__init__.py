"""PPO and DQN. They see observations, rewards and the sizes ``c1``, ``c2`` and ``queue``."""
