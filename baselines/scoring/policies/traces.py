"""What a model keeps of its training, its space and its last observations, held against a stack.

Once it has been saved and loaded, these are all that shows the wrappers that it had.
"""

from typing import Any

import gymnasium as gym
import numpy as np

from collab_env.baselines.scoring import batches
from collab_env.baselines.scoring.problems import scorer_for
from collab_env.baselines.scoring.wrapper_checks import WrapperStack
from collab_env.model.problem import Problem
from collab_env.model.system import MAX_SERVERS

AS_IT_IS = "To score it on this environment all the same, pass model.policy"
_SAME_STATISTICS = (
    "score it in an environment with the same wrappers or VecNormalize statistics "
    "(VecNormalize.load, or --vec-normalize)"
)
_ROWS = 16  # of the last observations, to look for among the jobs


def check(
    policy: Any, stack: WrapperStack, problem: Problem, sample: np.ndarray, own: WrapperStack | None
) -> None:
    """Refuse a stack that plainly lacks the policy's wrappers, and warn of one that may.

    ``own`` holds the wrappers that it trains under, if those are known.
    """
    space, here = getattr(policy, "observation_space", None), stack.observation_space
    if own and own.problem:  # the wrappers have been compared, which leaves the sizes
        space, here = own.problem.observation_space(), None
    here = problem.observation_space() if here is None else here
    other_space = isinstance(space, gym.Space) and not _same_space(space, here)
    understood = own is not None and (not own.warnings or (own is stack and not own.shows_raw))
    strays = False
    if getattr(policy, "_last_obs", None) is None:  # loading a model onto an environment drops it
        has_one = stack.normalisers or stack.scales_rewards_only
        if not has_one and _had_vec_normalize(policy, sample):
            raise ValueError(
                "this model was trained under VecNormalize, and the environment has no "
                f"normaliser; {_SAME_STATISTICS}. {AS_IT_IS}"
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
    """Whether the model saw other than raw observations, of this problem or a resized one."""
    sizes = sizes_of(getattr(model, "observation_space", None))
    if sizes is None or (last := _last_raw(model, stack, None)) is None:
        return sizes is None
    resized = sizes != sizes_of(problem.observation_space())
    return not (_are_counts(*last) if resized else _are_shown(*last, problem, stack.paired))


def sizes_of(space: Any) -> str | None:
    """The sizes that a space of raw observations shows; None if no environment has such a space."""
    if not (isinstance(space, gym.spaces.Box) and len(space.shape) == 1 and space.shape[0] >= 3):
        return None
    queue, k, ell = space.high[:3]
    if not space.is_bounded() or space.low[:3].any() or k != ell or queue % 1 or k % 1:
        return None
    of_a_family = np.array_equal(space.high[1:5], [MAX_SERVERS] * 4)  # which bounds no c1
    return f"queue={queue:.0f}" + ("" if of_a_family else f" and c1={k:.0f}")


def _same_space(first: Any, second: Any) -> bool:
    """Gymnasium's own comparison lets a queue of a million and one pass for a million."""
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
    """What the stack would make the last observations from, and by how much each may be off.

    None if it cannot be undone, as it does more than apply one normaliser.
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
    return bool(np.all((np.abs(raw - np.maximum(raw.round(), 0)) <= slack)[:, :3]))


def _are_shown(raw: np.ndarray, slack: np.ndarray, problem: Problem, paired: bool) -> bool:
    """Whether an environment of the problem could have given each of these."""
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
