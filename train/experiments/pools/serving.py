"""The life of a worker process, which takes tasks on one pipe and answers on another.

It ends when its pipe closes, which every system sees to if the parent dies. It exits as a script
does, so that a learner's files are flushed, and takes the learner's child processes with it.
"""

import atexit
import faulthandler
import os
import pickle
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, NoReturn

from collab_env.train.experiments.listener import Listener
from collab_env.train.experiments.pools.tasks import Outcome, Task, outcome_of, run_task
from collab_env.train.trials.budget import BudgetSpent
from collab_env.train.trials.ending import interrupt_main

EXIT_SECONDS = 5.0  # that a normal exit may take
_SETTLE_SECONDS = 0.05


def serve() -> None:
    """For each task, send its news, then its outcome and whether this process can take another."""
    inbox, outbox = _take_pipes()
    tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
    busy, closed, retired = (threading.Event() for _ in range(3))
    sending = threading.Lock()

    def listen() -> None:
        try:
            with suppress(EOFError):
                while True:
                    tasks.put(pickle.load(inbox))
        except Exception:
            sys.excepthook(*sys.exc_info())
        closed.set()
        tasks.put(None)
        if busy.is_set():
            interrupt_main()
        time.sleep(EXIT_SECONDS)
        _die()

    def send(kind: str, *content: Any) -> None:
        message = pickle.dumps((kind, *content), protocol=5)
        with sending, suppress(OSError):  # the parent has gone, and ``listen`` will see it
            if not closed.is_set():
                outbox.write(message)
                outbox.flush()

    def give_up(finish: Callable[[], Outcome]) -> None:
        send("outcome", outcome_of(finish), False)
        _die()

    def progress(steps: int, gap: float | None) -> None:
        send("news", (int(steps), gap if gap is None else float(gap)))

    listener = Listener(progress, lambda note: send("news", note), retired.set, give_up)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.excepthook = _thread_failed
    atexit.register(_end_children)
    threading.Thread(target=listen, daemon=True).start()
    with suppress(KeyboardInterrupt):
        while (task := tasks.get()) and not closed.is_set():
            busy.set()
            outcome = run_task(task, listener)
            busy.clear()
            send("outcome", outcome, not retired.is_set() and _is_at_rest())


def _thread_failed(failure: Any) -> None:
    """A learner's thread that reaches the end of the budget ends without a traceback."""
    if failure.exc_type is not BudgetSpent:
        threading.__excepthook__(failure)


def _is_at_rest() -> bool:
    """Whether no thread of the learner's is still working, which would disturb the next run."""
    if threading.active_count() <= 2:
        return True
    before = time.process_time()
    time.sleep(_SETTLE_SECONDS)
    return time.process_time() - before < _SETTLE_SECONDS / 50


def _leads_group() -> bool:
    return hasattr(os, "killpg") and os.getpgrp() == os.getpid()  # a forked child does not


def _end_children() -> None:
    if _leads_group():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.killpg(0, signal.SIGTERM)


def _die() -> NoReturn:
    if _leads_group():
        os.killpg(0, signal.SIGKILL)
    os._exit(1)


def _take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Move the pipes out of a learner's way: it reads nothing, and prints to standard error."""
    reading, writing, nothing = os.dup(0), os.dup(1), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)
    sys.stdout = sys.stderr
    faulthandler.enable(2)
    if hasattr(os, "register_at_fork"):  # a child that held the pipe would hide our death
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, writing))
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")
