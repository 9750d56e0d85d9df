"""What a stable-baselines3 model tells of its training, and whether an environment fits that."""

from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.environments import CheckCache, WrapperStack
from collab_env.baselines.scoring.environments.conversion import Normaliser
from collab_env.baselines.scoring.environments.layers import Needs

_SAME_STATISTICS = (
    "score it in an environment with the same wrappers or VecNormalize statistics "
    "(VecNormalize.load, or --vec-normalize)"
)
_AS_IT_IS = "To score it on this environment all the same, pass model.policy"


def stack_for(
    policy: Any, env: Any, sample: np.ndarray, needs: Needs, cache: CheckCache
) -> WrapperStack:
    """The wrappers of ``env``; or, if they show raw counts, those that the model trained under.

    ``sample`` holds the raw observations of an episode's first steps.
    """
    stack = WrapperStack(env, needs, cache)
    _check_actions(policy, stack)
    own_env = policy.get_env() if hasattr(policy, "get_env") else None
    own = stack if own_env is env and env is not None else _training_stack(own_env, needs, cache)
    if own and own is not stack:
        if not _rescales(stack, sample) and not stack.masked and own.paired == stack.paired:
            if own.masked or _rescales(own, sample):
                own.warnings += stack.warnings
                stack = own
        elif not _same(stack.normalisers, own.normalisers):
            _check_fitted(stack.normalisers, None)
            raise ValueError(
                "this environment's normaliser is not the one that the model is trained under; "
                f"pass model.get_env(), or copy its statistics. {_AS_IT_IS}"
            )
    _check_fitted(stack.normalisers, policy if own else None)
    understood = own is not None and (own is stack or not own.warnings)
    _check_last_observations(policy, stack, sample, understood)
    if needs.masks and not stack.masked and getattr(policy, "num_timesteps", 0) > 0:
        if own is None:
            raise ValueError(
                "this model takes action masks, and the environment has none; score it from Python "
                f"in the masked environment that it was trained in. {_AS_IT_IS}"
            )
        stack.warnings.append("the environment has no action masks, so none is applied")
    return stack


def sampling_probabilities(model: Any, observations: Any, **masks: Any) -> Any:
    """The probability of each action when the model samples."""
    network = getattr(model, "policy", model)
    if hasattr(network, "get_distribution") and not hasattr(network, "lstm_actor"):
        network.set_training_mode(False)
        tensor = network.obs_to_tensor(observations)[0]
        return network.get_distribution(tensor, **masks).distribution.probs
    greedy, _ = model.predict(observations, deterministic=True)
    actions, epsilon = model.action_space.n, model.exploration_rate
    return (1 - epsilon) * np.eye(actions)[greedy] + epsilon / actions


def check_can_sample(model: Any) -> None:
    """Refuse ``deterministic=False`` for a policy whose probabilities cannot be read."""
    network = getattr(model, "policy", model)
    readable = hasattr(network, "get_distribution") or hasattr(model, "exploration_rate")
    if not readable or hasattr(network, "lstm_actor"):
        raise ValueError(
            "deterministic=False needs a stable-baselines3 model without memory; for another "
            "sampled policy, pass a function that returns action probabilities"
        )


def _training_stack(env: Any, needs: Needs, cache: CheckCache) -> WrapperStack | None:
    try:
        return None if env is None else WrapperStack(env, needs._replace(problem=False), cache)
    except ValueError:
        return None


def _rescales(stack: WrapperStack, sample: np.ndarray) -> bool:
    return bool(stack.normalisers) or not batches.alike(stack.observe(sample)[0], sample)


def _same(first: list[Normaliser], second: list[Normaliser]) -> bool:
    return len(first) == len(second) and all(map(Normaliser.matches, first, second))


def _check_actions(policy: Any, stack: WrapperStack) -> None:
    space, actions = getattr(policy, "action_space", None), 4 if stack.paired else 2
    if isinstance(space, gym.Space) and space != gym.spaces.Discrete(actions):
        raise ValueError(f"the policy acts in {space}, but the environment in Discrete({actions})")


def _check_fitted(normalisers: list[Normaliser], owner: Any) -> None:
    """Refuse statistics that have seen nothing, unless their ``owner`` trains under just those."""
    steps = getattr(owner, "num_timesteps", None)
    if steps == 0 or getattr(owner, "_last_obs", None) is not None:
        return
    for each in normalisers:
        untouched = not each.mean.any() and np.allclose(each.deviation, 1)
        if (each.samples < 1 and untouched) or 1 <= each.samples < min(steps or 0, 1000) / 2:
            raise ValueError(
                f"{each.name} is an unfitted normaliser: it has seen {each.samples:.0f} "
                "observations. Pass the environment that the policy was trained in, or load its "
                "statistics"
            )


def _check_last_observations(
    policy: Any, stack: WrapperStack, sample: np.ndarray, understood: bool
) -> None:
    """A model keeps the last observations that it trained on, and whether they were normalised.

    They are the only evidence, unless the wrappers that it trains under are ``understood``.
    """
    last = getattr(policy, "_last_obs", None)
    if last is None:  # loading a model onto an environment drops them
        has_one = stack.normalisers or stack.scales_rewards_only
        if not has_one and _had_vec_normalize(policy, sample):
            raise ValueError(
                "this model was trained under VecNormalize, and the environment has no "
                f"normaliser; {_SAME_STATISTICS}. {_AS_IT_IS}"
            )
    elif isinstance(last, np.ndarray) and last.ndim == 2 and not understood:
        counts = last[:, :3]
        if not _rescales(stack, sample):
            if np.any((counts < 0) | (counts % 1 != 0)):
                raise ValueError(
                    "this model was trained on rescaled observations, not raw counts; "
                    + _SAME_STATISTICS
                )
        elif len(stack.normalisers) == 1 and not _explains(stack, sample, last):
            raise ValueError(
                f"the statistics of {stack.normalisers[0].name} are not those of the normaliser "
                f"that this model was trained under; {_SAME_STATISTICS}. {_AS_IT_IS}"
            )


def _had_vec_normalize(model: Any, sample: np.ndarray) -> bool:
    original = getattr(model, "_last_original_obs", None)
    if not hasattr(model, "replay_buffer") or not isinstance(original, np.ndarray):
        return original is not None
    # An off-policy model keeps this in any case, but one step behind unless it had a normaliser.
    # Where the queue counts down a job a step, the number of steps tells which.
    queue = sample[0, 0] + 1
    counts_down = queue > 2 and np.array_equal(sample[:3, 0], queue - np.arange(1, 4))
    now = queue - 1 - model.num_timesteps // len(original) % queue
    return bool(counts_down and model.action_space.n == 2 and np.all(original[..., 0] == now))


def _explains(stack: WrapperStack, sample: np.ndarray, last: np.ndarray) -> bool:
    """Whether undoing the normaliser turns the last observations back into whole counts."""
    _, mean, deviation, clip, samples = stack.normalisers[0]
    if not mean.shape == last.shape[1:] == sample.shape[1:]:
        return True
    expected = np.clip((sample - mean) / deviation, -clip, clip).astype(np.float32)
    if not batches.alike(stack.observe(sample)[0], expected):
        return True  # other wrappers take part, so the counts need not be whole
    scaled, counts = last[:, :3], (last * deviation + mean)[:, :3]
    # A checkpoint's statistics have taken in one more step than its last observations have.
    drift = 2 * len(last) / max(samples, 1) * deviation[:3] * (1 + np.abs(scaled)) ** 3
    slack = 1e-3 + 1e-6 * np.abs(counts) + drift
    fits = np.abs(counts - np.maximum(counts.round(), 0)) <= slack
    return bool(np.all(fits | (np.abs(scaled) >= clip)))
