"""Each form of policy is read rightly, and one with no one answer at a state is refused."""

import itertools
import random

import numpy as np
import pytest
import torch
from torch import nn

from collab_env.baselines import evaluate
from tests.baselines.scoring.cases import (
    NO_WAIT,
    cost,
    make,
    no_wait,
    no_wait_cost,
    on_each_problem,
    true_cost,
)

ACTIONS = np.zeros((31, 5, 5), int)
ACTIONS[..., :2] = 1
Q = np.stack([-2.0 - ACTIONS, ACTIONS - 3.0], axis=-1)
BY_KEY = {state: ACTIONS[state] for state in np.ndindex(ACTIONS.shape)}


def network(*after):
    """Its logits favour collaborating while l < 2."""
    layer = nn.Linear(3, 2)
    layer.weight.data = torch.tensor([[0.0, 0, 0], [0, 0, -1]])
    layer.bias.data = torch.tensor([0, 1.5])
    return nn.Sequential(layer, *after)


@pytest.mark.parametrize(
    "policy",
    [
        lambda o: 1 if o[2] < 2 else 0,
        lambda o: o[2] < 2,
        lambda o: [0.0, 1.0] if o[2] < 2 else [1.0, 0.0],
        lambda o: ACTIONS[tuple(o)],
        lambda o: Q[tuple(o)].argmax(),
        lambda o: BY_KEY[tuple(o)],
        lambda o: BY_KEY[o],
        lambda o: (no_wait(o).astype(int), np.zeros(len(o))),
        lambda o: (int(o[2] < 2), -0.1),
        lambda o: np.eye(2)[no_wait(o).astype(int)].squeeze().argmax(axis=1),
        lambda o: torch.distributions.Categorical(torch.eye(2)[no_wait(o).astype(int)]),
        network(),
        network(nn.Dropout(0.5), nn.BatchNorm1d(2)).eval(),
        torch.tensor([[1.0, 1, 0, 0]] * 30),
    ],
)
def test_a_form_whose_meaning_is_plain_is_accepted(policy):
    assert cost(policy) == NO_WAIT


def test_a_network_that_ends_in_probabilities_is_a_mix():
    mix = float(cost(lambda o: 1 / (1 + np.exp(o[:, 2] - 1.5))))
    assert cost(network(nn.Softmax(-1))) == pytest.approx(mix, rel=1e-6) != NO_WAIT


class TakesBatch(nn.Module):
    def forward(self, batch, state=None):
        return batch.obs


@pytest.mark.parametrize(
    ("policy", "advice"),
    [
        (lambda o: Q[tuple(o)], "argmax"),
        (lambda o: {(29, 3, 0): 1}[tuple(o)], "no answer at"),
        (lambda o: (0.3, 0.7), "does not start with whole actions"),
        (lambda o: (no_wait(o), np.zeros((len(o), 8))), "recurrent"),
        (lambda o, state=None: (no_wait(o), np.zeros(len(o))), "recurrent"),
        (TakesBatch(), r"Batch\(obs=observations"),
        (nn.Linear(3, 1), "logit or a probability"),
        (lambda: 1, "Pass a function from"),
    ],
)
def test_another_form_is_told_what_to_pass(policy, advice):
    with pytest.raises(ValueError, match=advice):
        cost(policy)


def test_an_answer_that_fails_as_it_is_read_shows_its_error():
    class Lazy:
        def __array__(self, *arguments, **options):
            raise RuntimeError("the computation failed")

    with pytest.raises(ValueError, match="the computation failed") as caught:
        cost(lambda o: Lazy())
    assert isinstance(caught.value.__cause__.__cause__, RuntimeError)


def rarely_by_row(source):
    return lambda o: np.where(source(len(o)) < 0.01, source(len(o)) < 0.5, no_wait(o))


def rarely_by_call(source):
    return lambda o: source(len(o)) < 0.5 if source(1) < 0.01 else no_wait(o)


class Hysteresis:
    last = 0

    def __call__(self, o):
        self.last = 1 if o[2] < 1 else 0 if o[2] > 2 else self.last
        return self.last


class Tiring:
    calls = 0

    def predict(self, o):
        self.calls += 1
        return no_wait(o) & (self.calls < 200)


UNSTEADY = {
    "coin": lambda: lambda o: np.random.randint(2, size=len(o)),
    "1% of rows": lambda: rarely_by_row(np.random.default_rng(0).random),
    "1% of calls": lambda: rarely_by_call(np.random.default_rng(0).random),
    "1% of calls, global": lambda: rarely_by_call(np.random.random),
    "1% of calls, unseeded": lambda: rarely_by_call(lambda n: np.random.default_rng().random(n)),
    "1%, one at a time": lambda: (
        lambda o: random.randrange(2) if random.random() < 0.01 else o[2] < 2
    ),
    "one state": lambda: (
        lambda o: (
            no_wait(o) ^ ((o[:, 0] == 7) & (o[:, 2] == 1) & (torch.rand(len(o)).numpy() < 0.5))
        )
    ),
    "hysteresis": Hysteresis,
    "counter": Tiring,
    "alternating": lambda: (lambda turns: lambda o: next(turns))(itertools.cycle([0, 1])),
    "batch sum": lambda: lambda o: (o / o.sum())[..., 2] < 0.1,
    "batch mean": lambda: lambda o: o[:, 0] > o[:, 0].mean(),
    "batch max": lambda: lambda o: o[:, 0] / (o[:, 0].max() + 1) < 0.5,
}


@on_each_problem
@pytest.mark.parametrize("name", UNSTEADY)
def test_a_policy_without_one_answer_for_each_state_is_refused(name, env_id):
    np.random.seed(0), random.seed(0), torch.manual_seed(0)
    with pytest.raises(ValueError, match=r"draws at random|rest of the batch"):
        cost(UNSTEADY[name](), make(env_id))


@pytest.mark.parametrize("layer", [nn.Dropout(0.01), nn.BatchNorm1d(2)])
def test_a_network_in_training_mode_is_refused_and_left_as_it_was(layer):
    with pytest.raises(ValueError, match=r"\.eval\(\)"):
        cost(network(layer))
    assert layer.training and not getattr(layer, "running_mean", torch.zeros(1)).any()


def test_a_policy_that_reads_the_live_environment_is_refused():
    env = make()
    env.reset(seed=0)
    with pytest.raises(ValueError, match="live environment"):
        cost(lambda _: env.unwrapped.counts[2] < 2, env)


def test_rounding_between_batches_is_no_difference():
    def noise(o):
        return 1e-7 * (len(o) % 2 - 0.5)

    assert cost(lambda o: 0.25 + noise(o) + 0.0 * o[:, 0].astype(float)) == pytest.approx(
        cost(np.full((30, 4), 0.25))
    )
    tipped = cost(lambda o: 2.0 - o[:, 2].astype(float) + noise(o) > 0)
    assert tipped in (NO_WAIT, true_cost(lambda i, ell: ell <= 2))


@on_each_problem
def test_a_policy_that_draws_to_no_effect_is_scored_and_no_global_generator_moves(env_id):
    def policy(o):
        return no_wait(o) | (np.random.random() + random.random() + torch.rand(1).item() < 0)

    def next_draws():
        return np.random.random(), random.random(), torch.rand(1).item()

    def seed():
        np.random.seed(0), random.seed(0), torch.manual_seed(0)

    seed()
    expected = next_draws()
    seed()
    assert evaluate(policy, make(env_id)).cost == no_wait_cost(env_id)
    assert next_draws() == expected


def test_a_policy_may_write_on_its_input():
    def policy(o):
        o -= 2
        return o[:, 2] < 0

    assert cost(policy) == NO_WAIT


@pytest.mark.parametrize("features", [1, 4, 8, 9])
def test_a_rule_of_one_observation_is_scored_with_any_number_of_features(features):
    jobs = {f"f{n}": [0, 1] for n in range(features)} | {"risk": [0.05, 0.5]}
    env, weights = make("CollabTriage-v0", population=jobs, queue=5), np.eye(3 + features)[3]
    expected = cost(lambda batch: batch[:, 3] > 0.5, env)
    assert cost(lambda o: o[3] > 0.5, env) == cost(lambda o: weights @ o > 0.5, env) == expected


@pytest.mark.slow
def test_a_softmax_of_one_observation_is_scored():
    def logits(o):
        return network()(torch.as_tensor(o)).detach()

    mix = pytest.approx(cost(network(nn.Softmax(-1))), rel=1e-6)
    assert cost(network(nn.Softmax(0))) == mix
    assert cost(lambda o: torch.distributions.Categorical(logits(o).softmax(0))) == mix
    assert cost(lambda o: logits(o).exp() / logits(o).exp().sum()) == mix
    assert cost(lambda o: logits(o).softmax(0).argmax(-1)) == NO_WAIT


def test_a_policy_is_asked_as_often_however_slow_it_is():
    def calls(work):
        made = []
        cost(lambda o: made.append(sum(range(work))) or no_wait(o))
        return len(made)

    assert calls(0) == calls(10_000) > 1000


def test_a_function_over_a_network_in_training_mode_is_refused_but_moves_its_statistics():
    inner = network(nn.BatchNorm1d(2))
    with pytest.raises(ValueError, match=r"\.eval\(\)"):
        cost(lambda o: inner(torch.as_tensor(o)).argmax(-1))
    assert inner[1].running_mean.any()
