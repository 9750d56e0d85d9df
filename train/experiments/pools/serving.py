"""A worker process, from the inside. Each ``serve`` function is the main loop of one kind.

Our own learners share a process. A run of a user's learner has one to itself, which starts clean
and ends as a script does. Either ends when its pipe closes, as it does if the parent dies.
"""

import atexit
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from collab_env.train.experiments.listener import Listener
from collab_env.train.experiments.pools import groups
from collab_env.train.experiments.pools.forking import fork_for_each_run
from collab_env.train.experiments.pools.pipes import Pipes
from collab_env.train.experiments.pools.segments import Outcome, Segment, outcome_of, run_segment
from collab_env.train.trials.budget import BudgetSpent
from collab_env.train.trials.ending import interrupt_main

INTERRUPTED_SECONDS = 5.0  # how long an interrupted process has to exit, before it is killed


def serve_built_in() -> None:
    """Run one segment after another. Our learners leave nothing to flush."""
    pipes, segments = Pipes(), queue.SimpleQueue[Segment]()

    def listen() -> None:
        try:
            while segment := pipes.receive():
                segments.put(segment)
        except Exception:
            sys.excepthook(*sys.exc_info())
        groups.die()

    threading.Thread(target=listen, daemon=True).start()
    with suppress(KeyboardInterrupt):  # on Windows, Ctrl-C reaches every process
        while True:
            pipes.send("outcome", run_segment(segments.get(), _listener(pipes)))


def serve_one_run() -> list[object]:
    """Run a user's learner in this interpreter."""
    pipes = Pipes()
    segment = pipes.receive()
    return _run_as_script(pipes, segment) if segment else []


def serve_forked_runs() -> list[object]:
    """Run each user's learner in a process that is forked from this one."""
    pipes = Pipes()
    return _run_as_script(pipes, fork_for_each_run(pipes))


def _run_as_script(pipes: Pipes, segment: Segment) -> list[object]:
    """Run a user's learner, and return the objects that the main module must keep until exit.

    Python flushes the open files that a module refers to, but may not flush those in a cycle.
    """
    kept: list[object] = []
    closed = threading.Event()

    def interrupt_when_closed() -> None:
        pipes.wait_until_closed()
        closed.set()
        interrupt_main()
        time.sleep(INTERRUPTED_SECONDS)
        groups.die()

    def end_children_if_closed() -> None:
        if closed.is_set():  # otherwise the parent is there to do it
            groups.end_children()

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.excepthook = _thread_failed
    atexit.register(end_children_if_closed)
    pipes.withhold_from_children()
    with suppress(KeyboardInterrupt):
        threading.Thread(target=interrupt_when_closed, daemon=True).start()
        outcome = run_segment(segment, _listener(pipes)._replace(keep=kept.append))
        if not closed.is_set():
            pipes.send("outcome", outcome)
    return kept


def _listener(pipes: Pipes) -> Listener:
    def progress(steps: int, gap: float | None) -> None:
        pipes.send("news", (int(steps), gap if gap is None else float(gap)))

    def give_up(finish: Callable[[], Outcome]) -> None:
        pipes.send("abandoned", outcome_of(finish))
        groups.die()

    def notice(message: str) -> None:
        pipes.send("news", {"notice": message})

    return Listener(progress, lambda note: pipes.send("news", note), give_up, notice)


def _thread_failed(failure: Any) -> None:
    """A learner's thread that reaches the end of the budget ends without a traceback."""
    if failure.exc_type is not BudgetSpent:
        threading.__excepthook__(failure)
