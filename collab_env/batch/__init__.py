"""The compiled stepping behind the vector environments. Start at ``core``."""
