"""Scoring leaves the user's files, wrappers and process as they were."""

import csv
import gc
import logging
import multiprocessing
import queue
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
import warnings
from collections import defaultdict, deque
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers

from collab_env.baselines.scoring.evaluation import CheckCache, score
from collab_env.clearing_env import CollabClearingEnv
from tests.baselines.scoring.cases import NO_WAIT, cost, make, no_wait

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error")]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Calling(gym.Wrapper):
    """Calls a function with the count of episodes, after each one, or else after each step."""

    def __init__(self, env, function, each_step=False):
        super().__init__(env)
        self.function, self.each_step, self.episodes = function, each_step, 0

    def step(self, action):
        result = self.env.step(action)
        self.episodes += result[2]
        if result[2] or self.each_step:
            self.function(self.episodes)
        return result


def played(env, episodes=2):
    for seed in range(episodes):
        env.reset(seed=seed)
        while not env.step(0)[2]:
            pass
    return env


def files():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def keep_the_latest(n):
    Path(f"episode-{n - 1}").unlink(missing_ok=True)
    Path(f"episode-{n}").write_text("done")


def write_and_rename(n):
    Path("count.tmp").write_text(str(n))
    Path("count.tmp").replace("count")


def insert_a_row(n):
    with closing(sqlite3.connect("log.db")) as database, database:
        database.execute("create table if not exists episodes (n)")
        database.execute("insert into episodes values (?)", (n,))


def renew_a_folder(n):
    shutil.rmtree("latest", ignore_errors=True)
    Path("latest").mkdir()
    Path("latest", str(n)).touch()


def ignore_all_errors(n):
    with suppress(BaseException):
        Path("count").write_text(str(n))


SAVES = [
    keep_the_latest,
    write_and_rename,
    insert_a_row,
    renew_a_folder,
    ignore_all_errors,
    lambda n: np.savetxt("episodes.txt", [n]),
    lambda n: np.savez("episodes.npz", n=n),
    lambda n: subprocess.run(f"echo {n} > echoed", shell=True, check=True),
]


@pytest.mark.parametrize("save", SAVES)
def test_a_wrapper_that_saves_is_named_and_its_files_stay_byte_for_byte(save):
    env = played(Calling(make(), save))
    before = files()
    with pytest.warns(UserWarning, match="Calling could not be checked, as it would") as caught:
        assert cost(no_wait, env) == NO_WAIT
    assert files() == before != {}
    assert (env.episodes, len(caught), caught[0].filename.endswith("cases.py")) == (2, 1, True)


def test_no_connection_is_opened():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        env = Calling(make(), lambda n: socket.create_connection(address).close())
        with pytest.warns(UserWarning, match="would open a connection"):
            assert cost(no_wait, env) == NO_WAIT
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


class Journal:
    def __init__(self, file):
        self.file, self.lock, self.rows = file, threading.Lock(), []

    def __call__(self, n):
        with self.lock:
            self.rows.append(n)
            print(n, file=self.file, flush=True)


def test_what_a_wrapper_holds_open_is_left_out_and_the_rest_is_checked():
    logger = logging.getLogger("held")
    with Path("log").open("w", buffering=1) as file, closing(sqlite3.connect("log.db")) as database:
        logger.addHandler(handler := logging.StreamHandler(file))
        database.execute("create table steps (n)")
        writer, write, journal = csv.writer(file), file.write, Journal(file)

        def note(n):
            writer.writerow([n]), write("step\n"), journal(n), logger.error("step")
            database.execute("insert into steps values (1)"), database.commit()

        env = played(Calling(make(), note), 1)
        before = files()
        assert cost(no_wait, env) == NO_WAIT
        with pytest.raises(ValueError, match="changes actions"):
            cost(no_wait, wrappers.TransformAction(env, lambda action: 1 - action, None))
        assert (files(), journal.rows) == (before, [1])
        logger.removeHandler(handler)


def test_a_container_is_copied_without_its_file_and_a_queue_is_left_out_whole():
    rows, full = [], queue.Queue(1)
    with Path("log").open("w") as file:
        held = SimpleNamespace(add=rows.append, files=deque([file]), queue=full, flip=1)

        def note(n):
            held.add(n + held.flip), held.files[0].write("step"), held.queue.put(n)

        assert cost(no_wait, Calling(make(), note)) == NO_WAIT
    assert (rows, full.empty(), files()) == ([], True, {Path("log"): b""})


def test_a_wrapper_that_needs_an_answer_from_what_was_left_out_is_named():
    near, far = multiprocessing.Pipe()

    def drain(n):
        while near.poll():
            near.recv()

    with near, far, pytest.warns(UserWarning, match="Calling.*an answer from its Connection"):
        assert cost(no_wait, Calling(make(), drain)) == NO_WAIT


def test_a_copy_does_not_save_as_it_is_collected():
    class Saver:
        def __call__(self, n):
            self.n = n

        def __del__(self):
            Path("last").write_text(str(self.n))

    env = played(Calling(make(), Saver()))
    assert cost(no_wait, env) == NO_WAIT
    gc.collect()
    assert files() == {}
    del env.function
    assert files() == {Path("last"): b"2"}


def test_the_wrappers_state_episode_and_count_of_steps_stay():
    class Visits(gym.Wrapper):
        def step(self, action):
            result = self.env.step(action)
            self.rewards[result[0].tobytes()].append(result[1])
            return result

    env, twin, counted = Visits(make()), make(), []
    env.rewards, env.unwrapped.step_counter = defaultdict(list), counted.append
    played(env).reset(seed=0), twin.reset(seed=0)
    assert cost(no_wait, env) == NO_WAIT
    assert [env.step(0)[1] for _ in range(5)] == [twin.step(0)[1] for _ in range(5)]
    assert sum(map(len, env.rewards.values())) == len(counted) == 65


def test_a_script_that_names_its_environment_as_a_global_is_scored_on_the_copy():
    script = {"gym": gym, "np": np, "core": make()}
    exec(
        "def counts(): return np.float32(core.counts)\n"
        "env = gym.wrappers.TransformObservation(core, lambda _: counts(), None)\n"
        "step = env.step\n"
        "env.step = lambda action: step(action)",
        script,
    )
    assert cost(no_wait, script["env"]) == NO_WAIT
    assert script["core"].counts is None


def test_logging_and_the_standard_streams_are_not_touched(monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    assert cost(no_wait, Calling(make(), lambda n: logging.debug("episode %d", n))) == NO_WAIT
    assert [handler.stream for handler in logging.root.handlers] == [sys.stderr]


PAUSE = threading.Barrier(2, timeout=60)


def wait_for_the_other_thread(n):
    if n == 1:
        PAUSE.wait(), PAUSE.wait()


def test_another_thread_writes_and_prints_during_the_check(capsys):
    def work():
        PAUSE.wait()
        print("printed"), Path("written").write_text("whole")
        PAUSE.wait()

    (thread := threading.Thread(target=work)).start()
    assert cost(no_wait, Calling(make(), wait_for_the_other_thread)) == NO_WAIT
    thread.join()
    assert (capsys.readouterr().out, files()) == ("printed\n", {Path("written"): b"whole"})


def test_a_subclass_that_holds_the_base_method_is_scored():
    class Counted(CollabClearingEnv):
        def step(self, action, inner=CollabClearingEnv.step):
            return inner(self, action)

    assert cost(no_wait, Counted()) == NO_WAIT


def test_a_recorder_is_never_run_even_beneath_a_wrapper_that_is_checked():
    shown = wrappers.HumanRendering.__new__(wrappers.HumanRendering)
    gym.Wrapper.__init__(shown, make(render_mode="rgb_array"))  # with no pygame, a step would fail
    shown.clock = object()
    assert cost(no_wait, shown) == cost(no_wait, Calling(shown, int)) == NO_WAIT
    with pytest.warns(UserWarning, match="Calling could not be checked.*_render_frame"):
        assert cost(no_wait, Calling(shown, lambda n: shown._render_frame())) == NO_WAIT


def test_a_wrapper_may_rely_on_what_a_librarys_wrapper_adds():
    class Reading(gym.Wrapper):
        def step(self, action):
            result = self.env.step(action)
            self.length = result[2] and result[4]["episode"]["l"]
            return result

    assert cost(no_wait, Reading(wrappers.RecordEpisodeStatistics(make()))) == NO_WAIT


class Halving(Calling):
    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return observation / 2, info

    def step(self, action):
        observation, *rest = super().step(action)
        return observation / 2, *rest


class Flipping(Calling):
    def step(self, action):
        return super().step(1 - action)


def test_what_is_known_of_a_wrapper_that_saves_still_counts():
    with pytest.warns(UserWarning, match="Halving could not be checked.*only observations"):
        assert cost(lambda o: no_wait(2 * o), Halving(make(), keep_the_latest)) == NO_WAIT
    saving = Calling(make(), keep_the_latest, each_step=True)
    other_space = Calling(make(), keep_the_latest)
    other_space.observation_space = gym.spaces.Box(0, 1, (3,))
    for env, cause in (
        (Halving(make(), keep_the_latest, each_step=True), "Halving: it changes observations"),
        (Flipping(make(), keep_the_latest, each_step=True), "Flipping: it changes actions"),
        (Flipping(saving, int), "Flipping: it changes actions"),
        (other_space, "Calling: it changes observations"),
    ):
        with pytest.raises(ValueError, match=cause):
            cost(no_wait, env)
    assert files() == {}


class SavingAtReset(gym.ObservationWrapper):
    def reset(self, **arguments):
        keep_the_latest(0)
        return super().reset(**arguments)

    def observation(self, observation):
        return observation / 2


def saved(value):
    keep_the_latest(0)
    return value


@pytest.mark.parametrize(
    ("wrap", "scale"),
    [
        (SavingAtReset, 2),
        (lambda env: wrappers.TransformObservation(env, saved, None), 1),
        (lambda env: wrappers.TransformReward(env, saved), 1),
    ],
)
def test_the_layer_that_saves_is_the_one_named_and_its_function_is_applied(wrap, scale):
    inner = wrap(make())
    with pytest.warns(UserWarning) as caught:
        assert cost(lambda o: no_wait(scale * o), Calling(inner, int)) == NO_WAIT
    assert ([str(w.message).split()[0] for w in caught], files()) == ([type(inner).__name__], {})


@pytest.mark.parametrize("kind", [gym.vector.SyncVectorEnv, gym.vector.AsyncVectorEnv])
def test_in_a_vector_too_a_wrapper_that_saves_is_named(kind):
    class Saving(gym.vector.VectorWrapper):
        def step(self, actions):
            keep_the_latest(0)
            return self.env.step(actions)

    envs = Saving(kind([lambda: Calling(make(), keep_the_latest)] * 2))
    with pytest.warns(UserWarning) as caught:
        assert cost(no_wait, envs) == NO_WAIT
    envs.close()
    assert ([str(each.message).split()[0] for each in caught], files()) == (
        ["Calling", "Saving"],
        {},
    )


def test_a_cache_gives_a_warning_once_and_still_reads_the_latest_state():
    class Scaling(gym.ObservationWrapper):
        scale = 1

        def observation(self, observation):
            return observation * self.scale

    env, cache = Scaling(Calling(make(), keep_the_latest)), CheckCache()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for env.scale in (1, 4):
            result = score(lambda o: no_wait(o / env.scale), None, env=env, cache=cache)
            assert result.cost == NO_WAIT
    assert len(caught) == 1


def fail(n):
    pytest.fail("a wrapper was stepped")


def test_without_the_check_nothing_is_stepped_but_functions_are_applied():
    env = Flipping(make(), fail, each_step=True)
    negated = wrappers.TransformObservation(env, lambda o: -o, None)
    live = wrappers.TransformObservation(env, lambda _: -np.float32(env.unwrapped.counts), None)
    for each in (negated, live, gym.vector.SyncVectorEnv([lambda: negated])):
        assert cost(lambda o: no_wait(-o), each, check=False) == NO_WAIT
    with pytest.raises(ValueError, match="FrameStackObservation: it changes observations"):
        cost(no_wait, wrappers.FrameStackObservation(env, 2), check=False)
