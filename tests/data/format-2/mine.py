def learn(trial):
    trial.watch(lambda seen: seen[:, 2] < trial.settings["Limit"])
    env = trial.make_env()
    while True:
        env.reset()
        env.step(0)
