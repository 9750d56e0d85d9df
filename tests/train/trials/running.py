"""Running a learner through a trial in this process."""

from collab_env.model.catalogue import make_problem
from collab_env.train import Trial
from collab_env.train.learners import catalogue
from collab_env.train.trials.evaluator import Evaluator
from collab_env.train.trials.process_state import seeded_process


def run_trial(learn, steps, problem=None, seed=0, settings=None, **hooks):
    """The evaluator, once the learner has ended."""
    evaluator = Evaluator(Trial(problem or make_problem(), steps, seed, settings), **hooks)
    with seeded_process(seed):
        evaluator.run(learn)
    return evaluator


def run_built_in(name, steps, problem, seed=0, **changes):
    settings = catalogue.settings_for(name, "tuned", problem, {"steps": steps, **changes})
    return run_trial(catalogue.module(name).learn, settings.pop("steps"), problem, seed, settings)


def final_gap(evaluator):
    return evaluator.finish()[0].gap


def walk(env):
    """Step a single environment for ever, yielding each reward."""
    env.reset()
    while True:
        _, reward, ended, cut, _ = env.step(0)
        yield reward
        if ended or cut:
            env.reset()


def spend(trial):
    for _ in walk(trial.make_env()):
        pass
