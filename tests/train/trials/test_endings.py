"""Whatever a learner or its policy does, the run ends, and its time is training alone."""

import queue
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.pool import ThreadPool

import numba
import pytest

from collab_env.train.trials import ending, scoring, stalls
from collab_env.train.trials.budget import BudgetSpent
from tests.train.trials.running import final_gap, run_trial, spend, walk

pytestmark = pytest.mark.slow

NO_WAIT = pytest.approx(0.0615, abs=5e-5)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(ending, "GRACE_SECONDS", 0.4)
    monkeypatch.setattr(scoring, "PATIENCE_SECONDS", 0.5)
    monkeypatch.setattr(threading, "excepthook", lambda failure: None)


def actor(trial):
    rewards = queue.Queue(4)
    way = walk(trial.make_env())
    threading.Thread(target=lambda: [rewards.put(each) for each in way], daemon=True).start()
    while True:
        rewards.get()


def thread_pool(trial):
    with ThreadPool(2) as pool:
        pool.map(spend, [trial] * 2)


def wrapping(trial):
    try:
        spend(trial)
    except BaseException as error:
        text = repr(error)
    raise RuntimeError(f"a callback failed: {text}")


def failing_afterwards(trial):
    with suppress(BudgetSpent):
        spend(trial)
    raise KeyError("mine")


@pytest.mark.parametrize(
    ("learn", "said"),
    [
        (actor, ["it was stopped"]),
        (thread_pool, ["it was stopped"]),
        (wrapping, []),
        (failing_afterwards, ["the learner failed: KeyError: 'mine'"]),
    ],
)
def test_after_a_refusal_the_run_ends_with_the_watched_policy(learn, said):
    evaluator = run_trial(lambda trial: trial.watch("no-wait") or learn(trial), 50)
    assert (final_gap(evaluator), evaluator.state.budget.used) == (NO_WAIT, 50)
    assert all(part in note for part, note in zip(said, evaluator.notes, strict=True))


@pytest.mark.parametrize(("again", "which"), [(True, "watched before that"), (False, "of step 18")])
def test_a_policy_that_the_refusal_spoilt_gives_way_to_the_latest_whole_one(again, which):
    """As under JAX, where weights are futures."""

    def learn(trial):
        def act(weights, seen):
            try:
                return seen[:, 2] < weights.result()
            except BudgetSpent as error:
                raise RuntimeError(repr(error)) from None

        with ThreadPoolExecutor(1) as device:
            weights = device.submit(lambda: 2)
            trial.watch(partial(act, weights) if again else lambda seen: act(weights, seen))
            weights = (updated := device.submit(spend, trial)).exception() and updated
            for _ in range(3 * again):
                trial.watch(partial(act, weights))

    evaluator = run_trial(learn, 19)
    assert final_gap(evaluator) == NO_WAIT
    assert [note.endswith(which) for note in evaluator.notes] == [True]


def test_a_learner_may_catch_the_end_and_return_a_policy():
    def learn(trial):
        trial.watch("independent")
        with suppress(BudgetSpent):
            spend(trial)
        return "no-wait"

    assert final_gap(run_trial(learn, 10)) == NO_WAIT


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_policy_that_waits_for_the_step_loses_its_point_and_no_other(has_clock, monkeypatch):
    """Meanwhile another thread is busy, as JAX's are."""
    if not has_clock:
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)
        monkeypatch.setattr(stalls, "LIMIT_IN_PATIENCES", 2)
    lock = threading.Lock()

    def keep_busy():
        while lock.locked():
            time.sleep(0.01)
            sum(range(20_000))

    def policy(seen):
        with lock:
            return seen[:, 2] < 2

    def learn(trial):
        trial.watch(policy)
        way = walk(trial.make_env())
        with lock:
            threading.Thread(target=keep_busy).start()
            for _ in range(50):
                next(way)
        for thread in threading.enumerate():
            if "scoring" in thread.name:
                thread.join()
        list(way)

    evaluator = run_trial(learn, 100)
    assert final_gap(evaluator) == NO_WAIT
    assert 50 <= evaluator.curve[0].steps < 60
    assert ["at step 10: the policy was blocked" in note for note in evaluator.notes] == [True]


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_slow_policy_is_not_taken_for_a_blocked_one(has_clock, monkeypatch):
    if not has_clock:
        monkeypatch.delattr(time, "pthread_getcpuclockid", raising=False)
    until = time.monotonic() + 1

    def policy(seen):
        while time.monotonic() < until:
            pass
        return seen[:, 2] < 2

    evaluator = run_trial(lambda trial: trial.watch(policy) or spend(trial), 12)
    assert (evaluator.curve[0].steps, evaluator.notes) == (10, [])


def test_compiling_and_scoring_are_not_training(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("collab_env.train.trials.clock.perf_counter", lambda: now[0])

    def pass_time(seconds):
        now[0] += seconds

    def compiled():
        pass

    @numba.extending.overload(compiled)
    def compile_it():
        pass_time(100)
        return lambda: None

    def learn(trial):
        trial.watch(lambda seen: pass_time(100) or seen[:, 2] < 2)
        for taken, _ in enumerate(walk(trial.make_env())):
            pass_time(1)
            if taken == 5:
                numba.njit(lambda: compiled())()
                assert now[0] > 100

    assert run_trial(learn, 12).seconds == 12
