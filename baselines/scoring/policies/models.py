"""Choosing the wrappers to score a stable-baselines3 model through, and reading how it samples."""

from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.policies import traces
from collab_env.baselines.scoring.policies.traces import AS_IT_IS
from collab_env.baselines.scoring.wrapper_checks import CheckCache, WrapperStack
from collab_env.baselines.scoring.wrapper_checks.layers import Needs
from collab_env.baselines.scoring.wrapper_checks.observations import Normaliser
from collab_env.baselines.scoring.wrapper_checks.sample_states import spread_states
from collab_env.model.problem import Problem


def stack_for(
    policy: Any, problem: Problem, env: Any, needs: Needs, cache: CheckCache
) -> WrapperStack:
    """The wrappers to score through: those of ``env``, or if it is plain, the model's own.

    If the policy is shown to need other observations or masks, this raises ``ValueError``. If it
    only may, the stack's ``warnings`` say so.
    """
    stack = WrapperStack(env, needs, cache)
    _check_actions(policy, stack)
    own_env = policy.get_env() if hasattr(policy, "get_env") else None
    own = None if own_env is None else stack
    if own_env is not None and own_env is not env:
        try:
            own = WrapperStack(own_env, needs._replace(problem=False), cache)
        except ValueError as error:
            own = None
            _go_on_without(error, policy, stack, problem, needs)
        else:
            stack = _choose(stack, own)
    _check_fitted(stack, policy if own else None)
    traces.check(policy, stack, problem, own)
    if needs.masks and not stack.masked and (_is_trained(policy) or (own and own.masked)):
        if own is None:
            raise ValueError(
                "this model takes action masks, and the environment has none; score it from Python "
                f"in the masked environment that it was trained in. {AS_IT_IS}"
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
    if masks:
        raise ValueError("cannot tell how this model explores under an action mask")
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


def _choose(given: WrapperStack, own: WrapperStack) -> WrapperStack:
    """Prefer the model's ``own`` wrappers, unless the ``given`` ones mask or change its inputs."""
    plain = given.shows_raw and not given.masked and own.paired == given.paired
    if plain and (not given.converts or own.masked or not own.shows_raw):
        own.warnings += given.warnings
        return own
    if not _same(given.normalisers, own.normalisers):
        _check_fitted(given, None)
        raise ValueError(
            "this environment's normaliser is not the one that the model is trained under; "
            f"pass model.get_env(), or copy its statistics. {AS_IT_IS}"
        )
    given.warnings += own.warnings
    if not _show_the_same(given, own):
        given.warnings.append(
            "this environment's wrappers show other observations than those that the model is "
            "trained under; to score it under its own, pass model.get_env() or a plain environment"
        )
    return given


def _show_the_same(given: WrapperStack, own: WrapperStack) -> bool:
    if given.problem is None or (given.shows_raw and own.shows_raw):
        return own.shows_raw
    states = spread_states(given.problem, given.paired)
    try:
        return batches.alike(given.observe(states)[0], own.observe(states)[0])
    except ValueError:  # the model's environment does not have these states
        return False


def _go_on_without(
    error: ValueError, model: Any, stack: WrapperStack, problem: Problem, needs: Needs
) -> None:
    """Warn that the model's own wrappers cannot be used, or refuse if it is shown to need them."""
    cause = str(error).partition(". Pass an")[0]
    lacks_masks = needs.masks and not stack.masked and _is_trained(model)
    if lacks_masks or (stack.shows_raw and traces.saw_other_observations(model, stack, problem)):
        raise type(error)(
            f"the model needs the wrappers that it was trained under, but {cause}. Pass an "
            "environment whose wrappers show it the same by the state alone. " + AS_IT_IS
        ) from error
    stack.warnings.append(
        f"the wrappers that the model was trained under are left out ({cause}); the score is its "
        "cost without them. To vouch for that, pass model.policy"
    )


def _is_trained(model: Any) -> bool:
    return bool(getattr(model, "num_timesteps", 0) > 0)


def _same(first: list[Normaliser], second: list[Normaliser]) -> bool:
    return len(first) == len(second) and all(map(Normaliser.matches, first, second))


def _check_actions(policy: Any, stack: WrapperStack) -> None:
    space, actions = getattr(policy, "action_space", None), 4 if stack.paired else 2
    if isinstance(space, gym.Space) and space != gym.spaces.Discrete(actions):
        raise ValueError(f"the policy acts in {space}, but the environment in Discrete({actions})")


def _check_fitted(stack: WrapperStack, owner: Any) -> None:
    """Refuse a normaliser that has seen nothing, and warn of one that has seen too little.

    ``owner`` is the model that holds this environment, if any. Unless it was loaded onto the
    environment, it trains under these very statistics, so they need no check.
    """
    steps = getattr(owner, "num_timesteps", None)
    if steps == 0 or getattr(owner, "_last_obs", None) is not None:
        return
    for each in stack.normalisers:
        advice = (
            f"it has seen {each.samples:.0f} observations. Pass the environment that the policy "
            "was trained in, or load its statistics"
        )
        if each.samples < 1 and not each.mean.any() and np.allclose(each.deviation, 1):
            raise ValueError(f"{each.name} is an unfitted normaliser: {advice}")
        if 1 <= each.samples < min(steps or 0, 1000) / 2:
            stack.warnings.append(f"{each.name} may be an unfitted normaliser: {advice}")
