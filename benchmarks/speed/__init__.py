"""The parts of the speed benchmark. Each has ``rows``; start at ``timing``."""
