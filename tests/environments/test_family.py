"""``CollabFamily-v0``: the clearing environment, on a system that each episode draws."""

import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from scipy import stats

from collab_env import System
from collab_env.baselines import evaluate
from collab_env.model.family import FamilyProblem
from collab_env.model.system_sets import beyond, paper_grid
from collab_env.train import make_vec_env
from tests.simulation import assert_mean

FAMILY = "CollabFamily-v0"
SERVERS = [(2, 1), (3, 1), (3, 2), (4, 1), (4, 2), (4, 3)]
RANGES = [(0.35, 2.8), (0.008, 1.2), (0.08, 2.4)]
ONE, OTHER = System(4, 2, 1, 1.5, 0.2, 1, 0.25), System(3, 1, 10, 6, 0.04, 2, 0.2)
SEEN = np.float32([[4, 2, 1.5, 0.2, 0.25], [3, 1, 0.6, 0.02, 0.1]]).tolist()


def single_draws(count, **arguments):
    env = gym.make(FAMILY, **arguments)
    env.reset(seed=0)
    return np.array([env.reset()[0] for _ in range(count)])


def vector_draws(count, **arguments):
    return gym.make_vec(FAMILY, count, **arguments).reset(seed=0)[0]


def automatic_draws(count, **arguments):
    envs = make_vec_env(4, env="family", seed=0, queue=1, **arguments)
    envs.reset()
    return np.concatenate([envs.step(np.zeros(4, int))[0] for _ in range(count // 4)])


DRAWS = [single_draws, vector_draws, automatic_draws]


@pytest.mark.parametrize("clock", ["uniformised", "embedded", "continuous"])
def test_one_system_has_the_episodes_of_the_clearing_environment(clock):
    ours = gym.make(FAMILY, systems=[ONE], clock=clock)
    theirs = gym.make("CollabClearing-v0", **vars(ONE), queue=30, clock=clock)
    for seed in (3, None, None):
        results = [(ours.reset(seed=seed), theirs.reset(seed=seed))]
        results += [(ours.step(n % 3 > 0), theirs.step(n % 3 > 0)) for n in range(30)]
        assert results[-1][0][2]
        for (seen, *rest), (counts, *expected) in results:
            assert seen.tolist() == counts.tolist() + SEEN[0]
            assert rest == expected


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_one_system_has_the_episodes_of_the_clearing_vector_environment(mode):
    ours = gym.make_vec(FAMILY, 5, systems=[ONE], autoreset_mode=mode)
    theirs = gym.make_vec("CollabClearing-v0", 5, **vars(ONE), queue=30, autoreset_mode=mode)
    assert np.array_equal(ours.reset(seed=1)[0][:, :3], theirs.reset(seed=1)[0])
    for actions in np.random.default_rng(0).integers(2, size=(70, 5)):
        seen, *rest, _ = ours.step(actions)
        assert data_equivalence((seen[:, :3], *rest), theirs.step(actions)[:4], exact=True)


def test_costs_are_in_units_of_the_first_station():
    ours = gym.make(FAMILY, systems=[OTHER], clock="continuous")
    theirs = gym.make("CollabClearing-v0", **vars(OTHER), clock="continuous")
    assert ours.reset(seed=0)[0][3:].tolist() == SEEN[1]
    theirs.reset(seed=0)
    for _ in range(30):
        scaled, given = ours.step(1)[4], theirs.step(1)[4]
        assert scaled == pytest.approx({"cost": given["cost"] * 10 / 2, "time": given["time"] * 10})


def test_each_copy_runs_the_system_that_it_shows():
    envs = gym.make_vec(FAMILY, 4000, queue=5)
    observations, _ = envs.reset(seed=0)
    shown, costs = observations[:, 3:].astype(float), np.zeros(4000)
    for _ in range(5):
        observations, rewards, *_ = envs.step(np.ones(4000, int))
        costs -= rewards
        assert np.array_equal(observations[:, 3:], shown)
    # Under a policy that always collaborates, a system's own cost is far from its neighbour's.
    exact = []
    for c1, c2, mu2, h0, h2 in shown[:400]:
        env = gym.make("CollabClearing-v0", c1=c1, c2=c2, mu2=mu2, h0=h0, h2=h2, queue=5)
        exact.append(evaluate("collaborative", env).cost)
    assert_mean(costs[:400] / exact, 1, within=0.12)


@pytest.mark.parametrize("draws", DRAWS)
def test_servers_are_uniform_and_ratios_log_uniform_and_independent(draws):
    seen = draws(3000)[:, 3:].astype(float)
    pairs, counts = np.unique(seen[:, :2], axis=0, return_counts=True)
    assert list(map(tuple, pairs)) == SERVERS
    assert stats.chisquare(counts).pvalue > 1e-4
    for column, (low, high) in zip(seen.T[2:], RANGES, strict=True):
        assert low * (1 - 1e-7) <= column.min() < column.max() <= high * (1 + 1e-7)
        assert stats.kstest(column, stats.loguniform(low, high).cdf).pvalue > 1e-4
    beside_the_last = np.log(np.hstack([seen[1:, [0, 2, 3, 4]], seen[:-1, [0, 2, 3, 4]]]))
    assert np.abs(np.corrcoef(beside_the_last.T) - np.eye(8)).max() < 0.08  # 4.4 standard errors


@pytest.mark.parametrize("draws", DRAWS)
def test_the_draw_follows_its_arguments(draws):
    seen = draws(400, servers=[(9, 5)], mu2=(4, 5), h0=0, h2=3)
    assert np.unique(seen[:, [3, 4, 6, 7]], axis=0).tolist() == [[9, 5, 0, 3]]
    assert 4 <= seen[:, 5].min() < 4.05 < 4.95 < seen[:, 5].max() <= 5
    systems, counts = np.unique(draws(400, systems=[ONE, OTHER])[:, 3:], axis=0, return_counts=True)
    assert systems.tolist() == sorted(SEEN)
    assert counts.min() > 160


def test_a_system_given_to_reset_lasts_one_episode():
    env, envs = gym.make(FAMILY, systems=[ONE]), gym.make_vec(FAMILY, 2, systems=[ONE], queue=1)
    assert env.reset(options={"system": OTHER})[0][3:].tolist() == SEEN[1]
    assert env.reset()[0][3:].tolist() == SEEN[0]
    assert envs.reset(options={"system": OTHER})[0][:, 3:].tolist() == [SEEN[1]] * 2
    steps = [envs.step([0, 0])[0][:, 3:].tolist() for _ in range(2)]
    assert steps == [[SEEN[1]] * 2, [SEEN[0]] * 2]


def test_the_final_observation_shows_the_system_that_ended():
    envs = make_vec_env(3, env="family", seed=0, queue=1)
    before = envs.reset()
    after, _, _, infos = envs.step(np.zeros(3, int))
    finals = np.array([info["terminal_observation"] for info in infos])
    assert np.array_equal(finals[:, 3:], before[:, 3:])
    assert (finals[:, 5] != after[:, 5]).all()


@pytest.mark.parametrize("stagger", [None, False, True])
def test_a_group_shares_each_system_but_not_its_events(stagger):
    if stagger is None:
        envs = gym.make_vec(FAMILY, 12, group=4, queue=6, clock="continuous")
        envs.reset(seed=0)
    else:
        arguments = {"group": 4, "queue": 6, "clock": "continuous", "stagger": stagger}
        envs = make_vec_env(12, env="family", seed=0, **arguments)
        envs.reset()
    drawn = set()
    for actions in np.random.default_rng(0).integers(2, size=(28, 12)):
        observations, rewards, *_ = envs.step(actions)
        shared = observations[:, [0, 3, 4, 5, 6, 7]].reshape(3, 4, -1)
        assert (shared == shared[:, :1]).all()
        assert len(set(rewards)) == 12 or not rewards.any()
        drawn |= set(observations[:, 5])
    assert len(drawn) >= 3 * 4


def test_a_group_is_whole_or_refused():
    with pytest.raises(ValueError, match="group must divide"):
        gym.make_vec(FAMILY, 6, group=4)
    envs = gym.make_vec(FAMILY, 4, group=2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="as a whole"):
        envs.reset(options={"reset_mask": np.array([False, True, True, False])})
    seen, _ = envs.reset(options={"reset_mask": np.array([False, False, True, True])})
    assert seen[0, 5] == seen[1, 5] != seen[2, 5] == seen[3, 5]


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("mu2", [(2, 1), (0, 1), 0, (1, 2, 3), (1, float("inf")), "fast", (1, 1e30)]),
        ("h0", [(-1, 1), (0, 1), (float("nan"), 1), []]),
        ("h2", [(0, 0), (1, None), True]),
        ("servers", [[], (4, 2), 4, [(4, 2, 1)]]),
        ("systems", [[], ["default"], [System(2, 1, 1, 1e40, 1, 1, 1)]]),
        ("test", ["papers", [], [3], 7]),
        ("queue", [0, 1.5]),
        ("start", [3, -1]),
        ("c1", [4]),
    ],
)
def test_a_bad_argument_is_refused_by_name(make, name, values):
    for value in values:
        with pytest.raises(ValueError, match=name):
            make(FAMILY, **{name: value})


def test_ranges_beside_a_list_of_systems_are_refused():
    with pytest.raises(ValueError, match="systems or mu2"):
        gym.make(FAMILY, systems=[ONE], mu2=(1, 2))


@pytest.mark.parametrize("options", [{"system": "default"}, {"system": OTHER, "start": 4}])
def test_a_bad_reset_leaves_the_episode_running(options):
    env, twin = gym.make(FAMILY), gym.make(FAMILY)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match=list(options)[-1]):
        env.reset(seed=1, options=options)
    assert data_equivalence(env.step(1), twin.step(1), exact=True)


def test_the_test_sets_are_inside_and_outside_the_ranges():
    def inside(system):
        c1, c2, *ratios = FamilyProblem.observe(system)
        pairs = zip(ratios, RANGES, strict=True)
        return (c1, c2) in SERVERS and all(low <= ratio <= high for ratio, (low, high) in pairs)

    assert len(set(paper_grid())) == 2268
    assert all(map(inside, paper_grid()))
    assert not any(map(inside, beyond()))
    assert max(system.c1 for system in beyond()) > 4


def test_scoring_asks_about_the_very_observations_that_episodes_give():
    env = gym.make(FAMILY, systems=[ONE, OTHER], test=[ONE, OTHER], queue=3)
    env.reset(seed=0)
    met = set()
    for actions in np.random.default_rng(0).integers(2, size=(1000, 2)):
        met |= {env.reset()[0].tobytes(), *(env.step(action)[0].tobytes() for action in actions)}
    assert met == {row.tobytes() for row in env.unwrapped.problem.decisions()}


def test_arguments_survive_json():
    problem = gym.make(FAMILY, systems=[ONE], test=[OTHER, ONE]).unwrapped.problem
    stored = json.loads(json.dumps(problem.arguments()))
    assert gym.make(FAMILY, **stored).unwrapped.problem == problem
