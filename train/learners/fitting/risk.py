"""Learning each job's risk from its features, and from the mistakes made on it.

A small neural network gives a risk for any features. Where the very same features have come
before, that risk is the mean of a beta prior, which the job's own record then updates.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import betaln, expit, logit

UNITS = 16
NETWORKS = 4  # from different starting weights; their logits are averaged
ITERATIONS = 200
WEIGHT_DECAY = 8.0
MOST_TRIES = 1000  # the most that a job's record counts for in training, or a prediction after it
MOST_JOBS = 20_000  # the networks are fitted to those tried most often


class Classifier:
    """Risk as a function of features, fitted to each job's ``mistakes`` in ``tries``."""

    def __init__(self, features: np.ndarray, tries: np.ndarray, mistakes: np.ndarray) -> None:
        self._mean, deviation = features.mean(axis=0), features.std(axis=0)
        self._scale = np.where(deviation > 0, deviation, 1)
        self._base = logit((mistakes.sum() + 0.5) / (tries.sum() + 1))
        kept = np.argsort(-tries, kind="stable")[: min(np.count_nonzero(tries), MOST_JOBS)]
        inputs, rates = self._inputs(features[kept]), mistakes[kept] / tries[kept]
        weights = 1 / (1 / tries[kept] + 1 / MOST_TRIES)
        self._networks = [self._train(inputs, rates, weights, seed) for seed in range(NETWORKS)]
        self._strength = _prior_strength(self.predict(features), tries, mistakes)

    def predict(self, features: np.ndarray) -> np.ndarray:
        """The risk of jobs that have no record."""
        inputs = self._inputs(features)
        logits = [_forward(each, inputs)[0] for each in self._networks]
        return expit(np.clip(self._base + np.mean(logits, axis=0), -15, 15))

    def update(self, features: np.ndarray, tries: np.ndarray, mistakes: np.ndarray) -> np.ndarray:
        """The risk of jobs, given their records."""
        return (self._strength * self.predict(features) + mistakes) / (self._strength + tries)

    def _inputs(self, features: np.ndarray) -> np.ndarray:
        """Standardised features, and a column of ones for the biases."""
        return np.column_stack([(features - self._mean) / self._scale, np.ones(len(features))])

    def _train(
        self, inputs: np.ndarray, rates: np.ndarray, weights: np.ndarray, seed: int
    ) -> np.ndarray:
        """Minimise cross-entropy and weight decay by L-BFGS."""
        total = weights.sum() + 1

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            logits, hidden = _forward(parameters, inputs)
            logits += self._base
            errors = weights * (expit(logits) - rates)
            first = (inputs.T * errors) @ np.sign(hidden) * parameters[:UNITS]
            gradient = np.concatenate([errors @ hidden, [errors.sum()], first.ravel()])
            entropy = weights @ (np.logaddexp(0, logits) - rates * logits)
            decay = WEIGHT_DECAY / 2 * parameters @ parameters
            return (entropy + decay) / total, (gradient + WEIGHT_DECAY * parameters) / total

        size = UNITS + 1 + UNITS * inputs.shape[1]
        start = np.random.default_rng(seed).normal(0, 0.5 / np.sqrt(inputs.shape[1]), size)
        options: Any = {"maxiter": ITERATIONS}
        return minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x


def _forward(parameters: np.ndarray, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logits and hidden layer. The output's weights and bias come first in ``parameters``."""
    hidden = np.maximum(inputs @ parameters[UNITS + 1 :].reshape(-1, UNITS), 0)
    return hidden @ parameters[:UNITS] + parameters[UNITS], hidden


def _prior_strength(risk: np.ndarray, tries: np.ndarray, mistakes: np.ndarray) -> float:
    """How many tries a prediction is worth: the beta-binomial's likeliest ``alpha + beta``."""

    def minus_log_likelihood(log_strength: float) -> float:
        alpha, beta = np.exp(log_strength) * np.array([risk, 1 - risk])
        return (betaln(alpha, beta) - betaln(alpha + mistakes, beta + tries - mistakes)).sum()

    bounds = 0, np.log(MOST_TRIES)
    return float(np.exp(minimize_scalar(minus_log_likelihood, bounds=bounds).x))
