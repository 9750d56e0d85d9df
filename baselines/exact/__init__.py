"""The optimum, as pure functions under their equations. Start at ``recursions``."""
