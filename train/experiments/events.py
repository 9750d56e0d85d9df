"""TensorBoard events, collected in memory so that a worker needs no disk."""

import io
import time
from collections.abc import Mapping
from numbers import Real
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter


class EventRecorder:
    """Builds the bytes of one event file."""

    def __init__(self) -> None:
        self.file = io.BytesIO()
        self._records = RecordWriter(self.file)
        self._records.write(
            Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString()
        )

    def write(self, steps: int, values: Mapping[str, Any]) -> None:
        """Add those of the values that are numbers."""
        event = Event(wall_time=time.time(), step=steps)
        for name, value in values.items():
            if isinstance(value, Real):
                event.summary.value.add(tag=name, simple_value=float(value))
        self._records.write(event.SerializeToString())
