"""Running a user's code and leaving no trace of it. Start at ``snapshot``."""
