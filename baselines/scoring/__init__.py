"""The exact cost of a user's policy in a user's environment. Start at ``evaluation``."""
