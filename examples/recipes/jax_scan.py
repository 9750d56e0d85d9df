"""REINFORCE in JAX, on clearing, with the environment inside a scan.

Step through ``io_callback``. JAX runs ahead of Python, so a policy on its arrays may wait for the
very scan that is stepping: watch a NumPy copy of the weights. Stop within the budget, or JAX prints
the refusal as an error.

Needs: pip install jax
Run: collab-env compare --learner examples/recipes/jax_scan.py:learn
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental import io_callback

GAMMA = 0.9


def learn(trial):
    envs = trial.make_vec(10, autoreset_mode="SameStep")
    seen, weights = envs.reset()[0], jnp.zeros(4)

    def logit(weights, seen):
        return seen @ weights[:3] / 10 + weights[3]

    def step(actions):
        seen, rewards, *_ = envs.step(np.asarray(actions))
        return seen, rewards.astype(np.float32)

    def discount(later, reward):
        return (reward + GAMMA * later,) * 2

    @jax.jit
    def update(weights, seen, key):  # REINFORCE, on one episode of each copy
        def act(seen, key):
            actions = jax.random.bernoulli(key, jax.nn.sigmoid(logit(weights, seen)))
            after, rewards = io_callback(step, (seen, seen[:, 0]), actions, ordered=True)
            return after, (seen, 2 * actions - 1, rewards)

        seen, (states, signs, rewards) = jax.lax.scan(act, seen, jax.random.split(key, trial.queue))
        _, returns = jax.lax.scan(discount, jnp.zeros(10), rewards, reverse=True)
        advantages = returns - returns.mean(axis=1, keepdims=True)
        gradient = jax.grad(
            lambda w: (jax.nn.log_sigmoid(signs * logit(w, states)) * advantages).mean()
        )
        return weights + gradient(weights), seen

    for key in jax.random.split(jax.random.key(trial.seed), trial.steps // (10 * trial.queue)):
        weights, seen = update(weights, seen, key)
        copy = np.asarray(weights)
        trial.watch(lambda batch, copy=copy: logit(copy, batch) > 0)
