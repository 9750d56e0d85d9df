"""What a worker does: train a run up to its next checkpoint or its end, and return its files.

torch is imported only for a learner that may use it.
"""

import importlib
import io
import math
import pickle
import time
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from collab_env.baselines.scoring.policy_files import format_policy_table
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.results import Evaluation
from collab_env.model.problem import Problem
from collab_env.train.experiments import records
from collab_env.train.experiments.events import EventRecorder
from collab_env.train.experiments.listener import SILENT, Listener
from collab_env.train.experiments.own.importing import install
from collab_env.train.experiments.plan import Run
from collab_env.train.learners import catalogue
from collab_env.train.trials import notes
from collab_env.train.trials.evaluator import Evaluator
from collab_env.train.trials.process_state import seeded_process
from collab_env.train.trials.trial import Trial


class _PausedError(Exception):
    """Stops ``model.learn`` between two updates, where a checkpoint can resume it exactly."""


def advance(
    run: Run, saved: bytes | None, seconds: float, listener: Listener = SILENT
) -> records.SegmentResult:
    """Train for about ``seconds``, from a checkpoint or from the start.

    Only a built-in learner with ``build`` can be paused; any other runs to its end.
    """
    settings = dict(run.settings)
    trial = Trial(run.problem, settings.pop("steps"), run.seed, settings)
    events = EventRecorder()
    evaluator = Evaluator(trial, events.write, listener.progress, listener.note)
    listener.keep(evaluator)
    _import_libraries(run)
    installed = run.own and install(run.own.bundle)
    learn, build = _load(run, bool(installed and installed.is_at_home), listener)

    def result(files: dict[str, bytes]) -> records.SegmentResult:
        files = {records.events_name(first_step): events.file.getvalue(), **files}
        return records.SegmentResult(
            files, evaluator.state.budget.used, evaluator.gap, evaluator.notes
        )

    def finish() -> records.SegmentResult:
        if lost := installed and installed.written_in_copy():
            evaluator.note(notes.on_lost_files(lost))
        return result(_final_files(run, trial, evaluator))

    with seeded_process(run.seed):
        model = build and _start(build, trial, evaluator, saved)
        first_step = evaluator.state.budget.used
        learn = learn or (lambda _: _learn_until(model, trial.steps, seconds))
        try:
            evaluator.run(learn, lambda: listener.give_up(finish))
        except _PausedError:
            from collab_env.train.experiments import checkpoint

            return result({records.CHECKPOINT: checkpoint.capture(model, evaluator.capture())})
        return finish()


def warm_up(run: Run) -> None:
    """Import libraries and fill caches, so that forked runs need not. No user's code runs."""
    _import_libraries(run)
    records.versions()
    _warm_up_problem(run.problem)


@lru_cache(maxsize=1)
def _warm_up_problem(problem: Problem) -> None:
    """Find its optimum, which its scorer keeps, and load the compiled kernels."""
    for test in (problem, *problem.other_tests().values()):
        scorer = scorer_for(test)
        scorer.score(scorer.reference("optimal"), breakdown=True)
    envs = problem.make_vec(1)
    envs.reset()
    envs.step(envs.action_space.sample())


def _import_libraries(run: Run) -> None:
    for name in run.own.needs() if run.own else catalogue.needs(run.algorithm):
        importlib.import_module(name)


def _load(run: Run, is_at_home: bool, listener: Listener) -> tuple[Any, Any]:
    """The learner's ``learn`` and ``build``, one of which is None."""
    if run.own is not None:
        with seeded_process(run.seed):  # its module may draw random numbers as it is imported
            for message in run.own.changes.apply(is_at_home):
                listener.notice(message)
            return run.own.load(), None
    module = catalogue.module(run.algorithm)
    if hasattr(module, "build"):
        return None, partial(module.build, preset=run.preset)
    return module.learn, None


def _start(
    build: Callable[[Trial], Any], trial: Trial, evaluator: Evaluator, saved: bytes | None
) -> Any:
    from stable_baselines3.common.logger import Logger

    from collab_env.train.experiments import checkpoint

    if trial.settings.get("whole_rollouts"):  # the runs of a folder that 0.1.0 started
        evaluator.state.budget.limit = math.inf
    model = build(trial)
    model.set_logger(Logger(None, []))
    trial.watch(model)
    if saved is not None:
        extras = checkpoint.restore(model, saved)
        evaluator.resume(model.num_timesteps, extras)
    return model


def _learn_until(model: Any, steps: int, seconds: float) -> None:
    from stable_baselines3.common.callbacks import BaseCallback

    deadline, first_step = time.monotonic() + seconds, model.num_timesteps

    class Pause(BaseCallback):
        def _on_rollout_start(self) -> None:
            if model.num_timesteps > first_step and time.monotonic() >= deadline:
                raise _PausedError

        def _on_step(self) -> bool:
            return True

    model.learn(steps - first_step, Pause(), log_interval=None, reset_num_timesteps=False)


def _final_files(run: Run, trial: Trial, evaluator: Evaluator) -> dict[str, bytes]:
    result, others = evaluator.finish()
    files = {records.POLICY: _table(result, run.problem)}
    for name, test in run.problem.other_tests().items():
        files[records.policy_name(name)] = _table(others[name], test)
    if notes.is_model(policy := evaluator.state.policy):
        try:
            if run.own:
                run.own.pickle_by_value()
            files |= _model_files(policy, run.problem)
        except Exception as error:
            evaluator.note(f"its model was not saved: {notes.cause(error)}")
    record = {
        "format": records.FORMAT,
        **run.describe(),
        "used_settings": records.plain_data(trial.settings),
        "versions": records.versions(),
        "steps": evaluator.state.budget.used,
        "seconds": evaluator.seconds,
        **_metrics(result),
        "other_tests": {name: _metrics(other) for name, other in others.items()},
        "notes": evaluator.notes,
        "never_updated": notes.never_updated(evaluator.model),
        "curve": [point._asdict() for point in evaluator.curve],
        "sha256": {name: records.digest(content) for name, content in files.items()},
    }
    return {**files, records.RUN: records.format_json(record).encode()}


def _metrics(result: Evaluation) -> dict[str, Any]:
    return {**result.costs(), "details": result.details()}


def _table(result: Evaluation, problem: Problem) -> bytes:
    assert result.breakdown is not None
    return format_policy_table(result.breakdown.collaborate, problem).encode()


def _model_files(model: Any, problem: Problem) -> dict[str, bytes]:
    # Set only now: while it trains, a model must not hold the rates and costs.
    model.collab_env_problem = {"env": problem.name, **problem.arguments()}
    saved = io.BytesIO()
    model.save(saved)
    files = {records.MODEL: saved.getvalue()}
    if (normaliser := model.get_vec_normalize_env()) is not None:
        files[records.STATISTICS] = pickle.dumps(normaliser)  # as VecNormalize.save writes it
    return files
