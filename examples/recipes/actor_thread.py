"""One thread steps while another learns, on clearing.

The end of the budget ends only the thread that stepped. Pass it on, or the learner waits until it
is interrupted. Watch a copy of a policy that another thread changes.

Run: collab-env compare --learner examples/recipes/actor_thread.py:learn
"""

import queue
import threading

import numpy as np


def learn(trial):
    env, episodes = trial.make_env(), queue.Queue(4)

    def act():
        try:
            while True:
                limit, (seen, _), total = np.random.randint(trial.c1 + 1), env.reset(), 0.0
                for _ in range(trial.queue):
                    seen, reward, *_ = env.step(int(seen[2] < limit))
                    total += reward
                episodes.put((limit, total))
        finally:
            episodes.put(None)

    threading.Thread(target=act, daemon=True).start()
    returns = {}
    for limit, total in iter(episodes.get, None):
        returns.setdefault(limit, []).append(total)
        best = max(returns, key=lambda limit: np.mean(returns[limit]))
        trial.watch(lambda batch, best=best: batch[:, 2] < best)
