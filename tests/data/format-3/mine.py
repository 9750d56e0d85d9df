def learn(trial):
    """It uses none of its budget, which earns a note."""
    return lambda seen: seen[:, 2] < 2
