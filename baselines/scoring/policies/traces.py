"""Checking that a model is scored on the kind of observations that it was trained on.

A loaded model has lost its environment. Only its observation space and its last observations
still show which wrappers it had.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.wrapper_checks import WrapperStack
from collab_env.baselines.scoring.wrapper_checks.sample_states import first_observations
from collab_env.model.problem import Problem
from collab_env.model.system import MAX_SERVERS

AS_IT_IS = "To score it on this environment all the same, pass model.policy"
_SAME_STATISTICS = (
    "score it in an environment with the same wrappers or VecNormalize statistics "
    "(VecNormalize.load, or --vec-normalize)"
)
_ROWS = 16  # how many of the last observations are looked up in the table of jobs


def check(policy: Any, stack: WrapperStack, problem: Problem, own: WrapperStack | None) -> None:
    """Refuse a ``stack`` that is shown to lack the policy's wrappers, and warn of one that may.

    ``own`` holds the wrappers that the policy trains under, if those are known.
    """
    space, here = getattr(policy, "observation_space", None), stack.observation_space
    if own and own.problem:  # the caller has compared the wrappers, so compare only the sizes
        space, here = own.problem.observation_space(), None
    here = problem.observation_space() if here is None else here
    other_space = isinstance(space, gym.Space) and not _same_space(space, here)
    understood = own is not None and (not own.warnings or (own is stack and not own.shows_raw))
    sample, strays = first_observations(problem), False
    if getattr(policy, "_last_obs", None) is None:  # loading a model onto an environment drops it
        has_one = stack.normalisers or stack.scales_rewards_only
        if not has_one and _may_need_normaliser(policy):
            stack.warnings.append(
                "this model was trained under VecNormalize, and the environment has no normaliser. "
                f"If more than its rewards were normalised, {_SAME_STATISTICS}. To have that "
                "checked, load the model without env"
            )
    elif not (understood and stack.normalisers) and (last := _last_raw(policy, stack, sample)):
        strays = not _are_shown(*last, (own and own.problem) or problem, stack.paired)
        if not _are_counts(*last) and not understood and stack.normalisers:
            raise ValueError(
                f"the statistics of {stack.normalisers[0].name} are not those of the normaliser "
                f"that this model was trained under; {_SAME_STATISTICS}. {AS_IT_IS}"
            )
        wrapped = not _are_counts(*last) or (strays and other_space and sizes_of(space) is None)
        if wrapped and not understood:
            raise ValueError(
                "this model was trained on rescaled observations, not on this environment's raw "
                f"ones; {_SAME_STATISTICS}. {AS_IT_IS}"
            )
    if other_space:
        stack.warnings.append(_other_space(space, here))
    elif strays:
        stack.warnings.append(
            f"the model was trained on observations such as {policy._last_obs[0]}, not all of "
            "which this environment shows, so it had wrappers, other jobs or another problem; if "
            "it had wrappers, pass the environment with them"
        )


def saw_other_observations(model: Any, stack: WrapperStack, problem: Problem) -> bool:
    """Whether wrappers changed what the model saw in training. Other sizes do not count."""
    sizes = sizes_of(getattr(model, "observation_space", None))
    if sizes is None or (last := _last_raw(model, stack, None)) is None:
        return sizes is None
    resized = sizes != sizes_of(problem.observation_space())
    return not (_are_counts(*last) if resized else _are_shown(*last, problem, stack.paired))


def sizes_of(space: Any) -> str | None:
    """The sizes that an observation space implies, as text; None if it is not one of ours."""
    if not (isinstance(space, gym.spaces.Box) and len(space.shape) == 1 and space.shape[0] >= 3):
        return None
    queue, k, ell = space.high[:3]
    if not space.is_bounded() or space.low[:3].any() or k != ell or queue % 1 or k % 1:
        return None
    of_a_family = np.array_equal(space.high[1:5], [MAX_SERVERS] * 4)  # then c1 is unknown
    return f"queue={queue:.0f}" + ("" if of_a_family else f" and c1={k:.0f}")


def _same_space(first: Any, second: Any) -> bool:
    """Compare bounds exactly. Gymnasium's tolerance takes a queue of 1,000,001 for 1,000,000."""
    if isinstance(first, gym.spaces.Box) and isinstance(second, gym.spaces.Box):
        return np.array_equal((first.low, first.high), (second.low, second.high))
    return bool(first == second)


def _other_space(space: Any, here: Any) -> str:
    then, now = sizes_of(space), sizes_of(here)
    if then and now and then != now:
        return (
            f"the model's observation space is not the environment's: it was trained with {then}, "
            f"but this environment has {now}"
        )
    return (
        f"the model's observation space, {space}, is not the environment's, {here}; if it was "
        "trained under wrappers, pass the environment with them"
    )


def _last_raw(
    model: Any, stack: WrapperStack, sample: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """The model's last observations with the stack's normaliser undone, and their error bounds.

    None if the model kept none, or if the stack does more than apply one normaliser.
    """
    last = getattr(model, "_last_obs", None)
    if not (isinstance(last, np.ndarray) and last.ndim == 2):
        return None
    if stack.shows_raw:
        return last, np.zeros(last.shape)
    if sample is None or len(stack.normalisers) != 1:
        return None
    _, mean, deviation, clip, samples = stack.normalisers[0]
    if not mean.shape == last.shape[1:] == sample.shape[1:]:
        return None
    expected = np.clip((sample - mean) / deviation, -clip, clip).astype(np.float32)
    if not batches.alike(stack.observe(sample)[0], expected):
        return None
    raw = last * deviation + mean
    # A checkpoint's statistics have taken in one more step than its last observations have.
    drift = 2 * len(last) / max(samples, 1) * deviation * (1 + np.abs(last)) ** 3
    return raw, np.where(np.abs(last) >= clip, np.inf, 1e-3 + 1e-6 * np.abs(raw) + drift)


def _are_counts(raw: np.ndarray, slack: np.ndarray) -> bool:
    """Whether the first three columns are whole and not negative, to within ``slack``."""
    return bool(np.all((np.abs(raw - np.maximum(raw.round(), 0)) <= slack)[:, :3]))


def _are_shown(raw: np.ndarray, slack: np.ndarray, problem: Problem, paired: bool) -> bool:
    """Whether an environment of the problem could have given every row of ``raw``."""
    if raw.shape[1] != len(problem.columns) or not _are_counts(raw, slack):
        return False
    space = problem.observation_space()
    if np.any((raw + slack < space.low) | (raw - slack > space.high)):
        return False
    if not problem.one_system:  # any system may have been drawn, but all its servers were busy
        return bool(np.all(np.abs(raw[:, 1] + raw[:, 2] + 1 - raw[:, 3]) <= slack[:, 1:4].sum(1)))
    if paired:
        return True
    counts = raw[(slack[:, :3] < 0.5).all(axis=1), :3].round()
    population = problem.episode(None).population
    return bool(scorer_for(problem).decides_at(*counts.T).all()) and (
        population is None
        or all(
            (np.abs(population.features - features) <= off).all(axis=1).any()
            for features, off in zip(raw[:_ROWS, 3:], slack[:_ROWS, 3:], strict=True)
        )
    )


def _may_need_normaliser(model: Any) -> bool:
    """Whether the model was trained under ``VecNormalize``, of observations or only of rewards.

    An on-policy model has ``_last_original_obs`` only then. An off-policy one always has it.
    """
    if getattr(model, "_last_original_obs", None) is None or hasattr(model, "replay_buffer"):
        return False
    extractor = getattr(getattr(model, "policy", None), "features_extractor", None)
    return not getattr(extractor, "takes_raw_observations", False)
