"""Advancing one run by one slice. This is all that a worker does."""

import io
import json
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from collab_env.baselines import evaluate
from collab_env.baselines.scoring.policy_files import format_policy_table
from collab_env.train.callback import CurvePoint, ExactEvalCallback
from collab_env.train.experiments import checkpoint, records
from collab_env.train.experiments.events import EventRecorder
from collab_env.train.experiments.plan import Run
from collab_env.train.learners.factory import make_model

_ONE_AT_A_TIME = threading.Lock()  # the library draws from the process's global generators


class _PausedError(Exception):
    """Leaves ``learn`` between two updates, the one place from which it can be entered again."""


class _Pause(BaseCallback):
    def __init__(self, seconds: float, first_step: int) -> None:
        super().__init__()
        self._deadline = time.monotonic() + seconds
        self._first_step = first_step

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps > self._first_step and time.monotonic() >= self._deadline:
            raise _PausedError

    def _on_step(self) -> bool:
        return True


class _Referee(ExactEvalCallback):
    """Also logs the recent episodes' mean return, so that all curves share their steps."""

    def _score(self) -> None:
        # A staggered first episode is short, and would seem to beat the optimum.
        (queue,) = self.training_env.get_attr("queue", 0)
        if returns := [each["r"] for each in self.model.ep_info_buffer or () if each["l"] == queue]:
            self.logger.record("rollout/ep_rew_mean", np.mean(returns))
        super()._score()


def advance(run: Run, saved: bytes | None, seconds: float) -> records.Slice:
    """Train for about ``seconds``, from a checkpoint or from the start."""
    with _ONE_AT_A_TIME, _lean_torch():
        model = make_model(run.algorithm, run.settings, run.problem, run.seed)
        referee, events = _Referee(), EventRecorder()
        model.set_logger(Logger(None, [events]))
        if saved is not None:
            extras = checkpoint.restore(model, saved)
            referee.history = [CurvePoint(*point) for point in extras["curve"]]
            referee.seconds = extras["seconds"]
        first_step = model.num_timesteps
        try:
            model.learn(
                run.settings.steps - first_step,
                [referee, _Pause(seconds, first_step)],
                log_interval=None,  # type: ignore[arg-type]
                reset_num_timesteps=False,
            )
        except _PausedError:
            extras = {"curve": referee.history, "seconds": referee.seconds}
            files = {records.CHECKPOINT: checkpoint.capture(model, extras)}
        else:
            files = _final_files(run, model, referee)
        files = {records.events_name(first_step): events.file.getvalue(), **files}
        return records.Slice(files, model.num_timesteps, referee.history[-1].gap)


@contextmanager
def _lean_torch() -> Iterator[None]:
    """One thread, which also fixes the order of sums, and no checks on each distribution."""
    distribution = torch.distributions.Distribution
    threads, validate = torch.get_num_threads(), distribution._validate_args
    torch.set_num_threads(1)
    distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        distribution.set_default_validate_args(validate)


def _final_files(run: Run, model: Any, referee: ExactEvalCallback) -> dict[str, bytes]:
    if not all(weights.isfinite().all() for weights in model.policy.parameters()):
        raise ArithmeticError("training diverged: the weights are no longer finite")
    result = evaluate(model, run.problem, breakdown=True)
    assert result.breakdown is not None
    saved_model = io.BytesIO()
    model.save(saved_model)
    files = {
        records.MODEL: saved_model.getvalue(),
        records.POLICY: format_policy_table(result.breakdown.collaborate).encode(),
    }
    record = {
        "format": records.FORMAT,
        **run.describe(),
        "versions": records.versions(),
        "steps": model.num_timesteps,
        "seconds": referee.seconds,
        "cost": result.cost,
        "optimal_cost": result.optimal_cost,
        "gap": result.gap,
        "curve": [point._asdict() for point in referee.history],
        "sha256": {name: records.digest(content) for name, content in files.items()},
    }
    return {**files, records.RUN: json.dumps(record, indent=1, allow_nan=False).encode()}
