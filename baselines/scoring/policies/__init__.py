"""Calls a user's function, network or model, and checks its answers. Start at ``querying``."""
