import random

import numpy as np
import pytest
import torch

from collab_env.model.catalogue import PROBLEMS, make_problem
from collab_env.train import Trial
from tests.train.trials.running import run_trial

DRAWS = (random.random, np.random.random, lambda: torch.rand(1).item())
MAKERS = {
    "single": lambda trial: trial.make_env(),
    "vector": lambda trial: trial.make_vec(2),
    "sb3": lambda trial: trial.make_sb3_vec(2),
}


def rewards(env):
    env.reset()
    batched = hasattr(env, "num_envs")
    draws = [np.array([env.action_space.sample()] * 2).ravel()[:2] for _ in range(10)]
    return tuple(np.ravel([env.step(each if batched else each[0])[1] for each in draws]))


@pytest.mark.parametrize("env", PROBLEMS)
@pytest.mark.parametrize("kind", MAKERS)
def test_the_seed_fixes_every_environment_and_no_two_are_alike(kind, env):
    def streams(seed):
        trial = Trial(make_problem(env=env, clock="continuous"), 100, seed)
        return [rewards(MAKERS[kind](trial)) for _ in range(2)]

    assert streams(0) == streams(0)
    assert len({*streams(0), *streams(1)}) == 4


def test_the_global_generators_start_from_the_seed_and_are_put_back():
    def drawn(seed):
        draws = []
        run_trial(lambda _: draws.extend(draw() for draw in DRAWS), 1, seed=seed)
        return draws

    first, again, other = (drawn(seed) for seed in (3, 3, 4))
    assert first == again
    assert not {*first} & {*other}
    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()
    drawn(0)
    assert before == (
        random.getstate(),
        np.random.get_state()[1].tolist(),
        torch.get_rng_state().tolist(),
    )


def test_a_trial_tells_the_sizes_and_offers_no_way_to_change_the_problem():
    trial = Trial(make_problem("large", env="arrivals", room=50), 10, 2, {"rate": 0.1})
    public = {name: value for name, value in vars(trial).items() if name[0] != "_"}
    sizes = {"continuing": True, "c1": 20, "c2": 6, "queue": 50}
    assert public == {"steps": 10, "seed": 2, "settings": {"rate": 0.1}, "env": "arrivals", **sizes}
    with pytest.raises(ValueError, match="unknown option 'h0'"):
        trial.make_vec(2, h0=1)
    with pytest.raises(ValueError, match="needs a policy"):
        trial.watch(None)
