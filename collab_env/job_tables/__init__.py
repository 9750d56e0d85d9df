"""Reading a user's table of jobs for triage, from a file or a data frame. Start at ``reading``."""
