"""TensorBoard events, collected in memory so that a worker needs no disk."""

import io
import time
from typing import Any

import numpy as np
from stable_baselines3.common.logger import KVWriter
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter


class EventRecorder(KVWriter):
    """An output of stable-baselines3's logger that builds the bytes of one event file."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self._records = RecordWriter(self.file)
        self._records.write(
            Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString()
        )

    def write(
        self, key_values: dict[str, Any], key_excluded: dict[str, tuple[str, ...]], step: int = 0
    ) -> None:
        event = Event(wall_time=time.time(), step=step)
        for key, value in key_values.items():
            if np.isscalar(value) and "tensorboard" not in key_excluded[key]:
                event.summary.value.add(tag=key, simple_value=value)
        self._records.write(event.SerializeToString())
