"""The whole state of a run between two updates, so that it can resume bit for bit.

A model zip lacks the replay buffer, the environments and the generators. A checkpoint has them, and
holds only tensors and plain data, so reading one runs no code.

If a checkpoint is from other package versions, or does not load, its run starts over with a notice.
"""

import io
import json
from collections import deque
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecMonitor

_COUNTERS = (
    "num_timesteps",
    "_episode_num",
    "_n_updates",
    "_n_calls",
    "_current_progress_remaining",
    "exploration_rate",
)
_BUFFER = ("observations", "next_observations", "actions", "rewards", "dones")


def capture(model: Any, extras: dict[str, Any]) -> bytes:
    """Save a model, paused at the start of a rollout, with some plain data beside it."""
    buffer = getattr(model, "replay_buffer", None)
    kind, words, *rest = np.random.get_state()
    plain = {
        "extras": extras,
        "counters": {name: getattr(model, name) for name in _COUNTERS if hasattr(model, name)},
        "buffer": [buffer.pos, buffer.full] if buffer else None,
        "episodes": [{key: float(each[key]) for key in "rl"} for each in model.ep_info_buffer],
        "numpy": [kind, np.asarray(words).tolist(), *rest],
        "action_space": model.action_space.np_random.bit_generator.state,
    }
    state = {
        "plain": json.dumps(plain),
        "parameters": model.get_parameters(),
        "arrays": [torch.from_numpy(_bytes_of(array)) for array in _arrays(model)],
        "growing": [torch.from_numpy(array) for array in getattr(model, "growing", [])],
        "torch": torch.get_rng_state(),
    }
    file = io.BytesIO()
    torch.save(state, file)
    return file.getvalue()


def restore(model: Any, checkpoint: bytes) -> dict[str, Any]:
    """Put a saved state into a new model with the same settings, and return the plain data."""
    state = torch.load(io.BytesIO(checkpoint), weights_only=True)
    plain = json.loads(state["plain"])
    model.set_parameters(state["parameters"], device="cpu")
    vars(model).update(plain["counters"])
    if plain["buffer"]:
        model.replay_buffer.pos, model.replay_buffer.full = plain["buffer"]
    model.ep_info_buffer = deque(plain["episodes"], maxlen=model._stats_window_size)
    model.ep_success_buffer = deque()
    model._last_obs = model.env.reset()
    model._last_episode_starts = np.zeros(model.n_envs, bool)
    for array, saved in zip(_arrays(model), state["arrays"], strict=True):
        _bytes_of(array)[:] = saved.numpy()
    if state["growing"]:  # arrays whose length a new model cannot know
        model.growing = [saved.numpy() for saved in state["growing"]]
    np.random.set_state(tuple(plain["numpy"]))
    torch.set_rng_state(state["torch"])
    model.action_space.np_random.bit_generator.state = plain["action_space"]
    return plain["extras"]


def _arrays(model: Any) -> list[np.ndarray]:
    """Every array that carries over from one rollout to the next."""
    envs, batch = model.env, model.env.unwrapped.batch
    arrays = [model._last_obs, model._last_episode_starts, *batch.arrays()]
    if isinstance(envs, VecMonitor):
        arrays += [envs.episode_returns, envs.episode_lengths]
    if hasattr(model, "carried"):
        arrays += model.carried()
    if buffer := getattr(model, "replay_buffer", None):
        arrays += [getattr(buffer, name)[: buffer.size()] for name in _BUFFER]
    return arrays


def _bytes_of(array: np.ndarray) -> np.ndarray:
    return array.view(np.uint8).reshape(-1)
