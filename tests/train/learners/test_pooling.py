"""Pooling samples by state changes the cost of an update, and not its gradient."""

import numpy as np
import torch

from collab_env.train.learners.tuned.distinct import distinct
from collab_env.train.learners.tuned.losses import Regression, Surrogate, gae

RANDOM = np.random.default_rng(0)


def gradient(loss, parameter):
    return torch.autograd.grad(loss, parameter, retain_graph=True)[0]


def test_distinct_rows_are_those_that_numpy_finds():
    observations = RANDOM.integers(4, size=(7, 300, 3)).astype(np.float32) / 3
    states, places = distinct(observations)
    assert np.array_equal(states.numpy()[places], observations)
    assert len(states) == len(np.unique(observations.reshape(-1, 3), axis=0))


def test_the_pooled_surrogate_is_the_clipped_objective_over_samples():
    places, actions = RANDOM.integers(20, size=500), RANDOM.integers(2, size=500)
    advantages = RANDOM.normal(1, 3, size=500)
    logits = torch.tensor(RANDOM.normal(size=(20, 2)), dtype=torch.float32, requires_grad=True)
    new = logits.log_softmax(1)
    old = (logits.detach() + torch.tensor(RANDOM.normal(0, 0.5, (20, 2))).float()).log_softmax(1)

    scaled = torch.tensor((advantages - advantages.mean()) / advantages.std())
    ratio = (new - old)[places, actions].exp()
    assert 0.2 < ((ratio - 1).abs() > 0.2).float().mean() < 0.8  # the clip is at work
    objective = torch.min(scaled * ratio, scaled * ratio.clamp(0.8, 1.2)).mean()
    entropy = torch.distributions.Categorical(logits=logits[places]).entropy().mean()

    pooled = Surrogate.pool(places, actions, advantages)
    loss = pooled.loss(new[pooled.rows], old[pooled.rows], clip=0.2, entropy=0.3)
    torch.testing.assert_close(gradient(loss, logits), gradient(-objective - 0.3 * entropy, logits))


def test_the_pooled_regression_is_the_mean_squared_error():
    rows, targets = RANDOM.integers(20, size=500), RANDOM.normal(size=500)
    values = torch.tensor(RANDOM.normal(size=20), dtype=torch.float32, requires_grad=True)
    pooled = Regression.pool(rows, targets, np.ones(20))
    whole = (values[rows] - torch.tensor(targets)).square().mean()
    torch.testing.assert_close(
        gradient(pooled.loss(values[pooled.rows]), values), gradient(whole, values)
    )


def test_gae_adds_later_errors_until_an_episode_ends():
    errors, decays = np.array([1.0, 2, 4, 8]), np.array([0.5, 0.5, 0])
    assert gae(errors, decays).tolist() == [1 + 2 / 2 + 4 / 4, 2 + 4 / 2, 4, 8]
