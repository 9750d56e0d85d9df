"""Asking any kind of policy for its chance of collaborating, a block of queue lengths at a time."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from collab_env.baselines.scoring.inspection import Setting, Transform, inspect_env
from collab_env.baselines.scoring.reference_policies import ReferencePolicy, make_policy

# Given a range of i: the chances after a completion at station 1, and after one at station 2.
Reader = Callable[[range], tuple[np.ndarray, np.ndarray]]


def make_reader(policy: Any, setting: Setting, deterministic: bool) -> Reader:
    """Check a policy against its setting, and return the function that queries it."""
    system, queue = setting.problem.system, setting.problem.queue
    if isinstance(policy, str):
        policy = make_policy(policy, system)
    if isinstance(policy, ReferencePolicy):
        if policy.system.c1 != system.c1:
            raise ValueError(f"the policy has c1={policy.system.c1}, the environment {system.c1}")
        levels = np.arange(system.c1)
        return lambda rows: _twice(policy.collaborates(_column(rows), levels))
    if hasattr(policy, "predict") or callable(policy):
        transforms = _input_transforms(policy, setting)
        return partial(_query, _actor(policy, deterministic), transforms, setting)
    table = check_table(policy, (queue, system.c1))
    return lambda rows: _twice(table[rows.start : rows.stop])


def check_table(table: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return a policy table as an array, if it has the shape and holds chances."""
    array = np.asarray(table)
    if array.dtype.kind not in "biuf":
        raise ValueError(
            "policy must have predict(), be a function of a batch of observations, or be a table "
            f"of numbers, got {type(table).__name__}"
        )
    if array.ndim != 2 or array.size == 0 or array.shape != (shape or array.shape):
        wanted = f"(queue, c1) = {shape}" if shape else "(queue, c1)"
        raise ValueError(f"a policy table must have shape {wanted}, got {array.shape}")
    if not (array.min() >= 0 and array.max() <= 1):
        i, ell = np.argwhere(~((array >= 0) & (array <= 1)))[0]
        raise ValueError(f"a chance must be from 0 to 1, got {array[i, ell]} at i={i}, l={ell}")
    return array


def _column(rows: range) -> np.ndarray:
    return np.arange(rows.start, rows.stop)[:, None]


def _twice(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chances = block.astype(np.float64, order="C")
    return chances, chances


def _input_transforms(policy: Any, setting: Setting) -> list[Transform]:
    """What to do to raw counts so that the policy sees what it saw in training."""
    if setting.opaque:
        raise ValueError(
            f"cannot score exactly through {', '.join(setting.opaque)}, which may change "
            "observations or actions; if it changes neither, pass the environment without it"
        )
    if setting.transforms or not hasattr(policy, "get_env"):
        return setting.transforms
    try:
        trained = inspect_env(policy.get_env())
    except ValueError:  # a loaded model has no environment
        trained = None
    if trained and trained.transforms and not trained.opaque:
        return trained.transforms
    last_seen = getattr(policy, "_last_obs", None)  # stable-baselines3 saves this with the model
    if isinstance(last_seen, np.ndarray) and np.any((last_seen < 0) | (last_seen % 1 != 0)):
        raise ValueError(
            "this model was trained on rescaled observations, not raw counts; score it in an "
            "environment with the same wrappers or VecNormalize statistics"
        )
    return []


def _actor(policy: Any, deterministic: bool) -> Transform:
    """A function from a batch of observations to actions or probabilities."""
    if not hasattr(policy, "predict"):
        return policy
    if not deterministic:
        return partial(_sampling_probabilities, policy)
    takes = inspect.signature(policy.predict).parameters
    flexible = any(each.kind is each.VAR_KEYWORD for each in takes.values())
    options = {"deterministic": True} if flexible or "deterministic" in takes else {}
    return partial(policy.predict, **options)


def _sampling_probabilities(model: Any, observations: Any) -> Any:
    network = getattr(model, "policy", model)
    if hasattr(network, "get_distribution") and not hasattr(network, "lstm_actor"):
        network.set_training_mode(False)
        return network.get_distribution(network.obs_to_tensor(observations)[0]).distribution.probs
    if hasattr(model, "exploration_rate"):
        greedy, _ = model.predict(observations, deterministic=True)
        actions, epsilon = model.action_space.n, model.exploration_rate
        return (1 - epsilon) * np.eye(actions)[greedy] + epsilon / actions
    raise ValueError(
        "deterministic=False needs a stable-baselines3 model without memory; for another sampled "
        "policy, pass a function that returns action probabilities"
    )


def _query(
    act: Transform, transforms: list[Transform], setting: Setting, rows: range
) -> tuple[np.ndarray, np.ndarray]:
    # A pair is chosen one completion earlier: with one more job queueing, and no server free.
    busy = setting.problem.system.c1 - 1 + setting.paired
    observations = np.empty((len(rows), busy + 1, 3), np.float32)
    observations[..., 0] = _column(rows) + setting.paired
    observations[..., 2] = np.arange(busy + 1)
    observations[..., 1] = busy - observations[..., 2]
    inputs = observations.reshape(-1, 3)
    size = len(inputs)
    for transform in transforms:
        inputs = transform(inputs)
    answer = _probabilities(act(inputs), size, 4 if setting.paired else 2)
    chances = answer.reshape(len(rows), busy + 1, -1)
    if not setting.paired:
        return _twice(chances[..., 1])
    return chances[:, :-1, 1] + chances[:, :-1, 3], chances[:, 1:, 2] + chances[:, 1:, 3]


def _probabilities(answer: Any, size: int, actions: int) -> np.ndarray:
    """Turn a policy's answer into a ``(size, actions)`` array of probabilities."""
    if isinstance(answer, tuple) and len(answer) == 2:
        answer, memory = answer
        if memory is not None:
            raise ValueError("cannot score a recurrent policy exactly: predict() returned a state")
    if hasattr(answer, "detach"):
        answer = answer.detach().cpu().numpy()
    values = np.asarray(answer, dtype=np.float64)
    if values.shape == (size, actions):
        totals = values.sum(axis=1, keepdims=True)
        if not (np.all(values >= 0) and np.allclose(totals, 1, atol=1e-4)):
            raise ValueError(
                "each row of action probabilities must be non-negative and add up to 1; "
                "turn logits or Q-values into actions or probabilities first"
            )
        return values / totals
    if values.shape not in ((size,), (size, 1)):
        raise ValueError(
            f"for {size} observations the policy must return shape ({size},) or "
            f"({size}, {actions}), got {values.shape}"
        )
    values = values.ravel()
    valid = (values >= 0) & (values <= 1) if actions == 2 else np.isin(values, range(actions))
    if not valid.all():
        allowed = "0, 1 or a chance between them" if actions == 2 else "0, 1, 2 or 3"
        raise ValueError(f"the policy must return {allowed}, got {values[~valid][0]}")
    if actions == 2:
        return np.stack([1 - values, values], axis=1)
    return np.eye(actions)[values.astype(np.int64)]
