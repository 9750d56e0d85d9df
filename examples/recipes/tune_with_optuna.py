"""Tune your copy of dqn-general on a part of one draw, then test it on the whole of another.

Needs: pip install optuna, and a copy of train/learners/dqn_general.py, here called mine.py
Run: python examples/recipes/tune_with_optuna.py mine.py:learn
"""

import sys
from tempfile import TemporaryDirectory

import optuna

from collab_env.train import compare


def tune(learner, trials=20, systems=9):
    def objective(trial):
        trial.suggest_float("learning_rate", 3e-4, 3e-2, log=True)
        trial.suggest_float("epsilon", 0.05, 0.5)
        part = {"suite": "clearing-v2", "draw": 7, "systems": systems, "steps": 10_000}
        with TemporaryDirectory() as out:
            found = compare({"mine": learner}, settings=trial.params, out=out, report=False, **part)
        overall = found["scores"]["mine"]["overall"]  # None if a run failed
        return overall["score"] if overall else float("nan")

    study = optuna.create_study(direction="minimize", sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=trials)
    return study.best_params


def claim(learner, settings, **options):
    learners = {"mine": {"algorithm": learner, **settings}, "dqn-general": "dqn-general"}
    return compare(learners, suite="clearing-v2", draw=1000, out="results-claim", **options)


if __name__ == "__main__":
    print("The paired comparison is in", claim(sys.argv[1], tune(sys.argv[1]))["report"])
