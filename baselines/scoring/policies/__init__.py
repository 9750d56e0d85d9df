"""Asking a user's policy, whatever its form, and checking its answers. Start at ``querying``."""
