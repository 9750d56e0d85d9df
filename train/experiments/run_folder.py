"""One run's folder, as the process that drives the experiment reads and writes it."""

import json
from pathlib import Path
from typing import Any

from collab_env.files.atomic import PARTIAL_PREFIX, write_atomically
from collab_env.train.experiments import records
from collab_env.train.experiments.plan import Run
from collab_env.train.experiments.records import DamagedError


def seal(state: bytes, run: Run, steps: int) -> bytes:
    """A checkpoint file: a JSON line with its run, versions and checksum, then the state."""
    header = {
        "format": records.FORMAT,
        "versions": records.versions(),
        "run": _identity(run),
        "steps": steps,
        "sha256": records.digest(state),
    }
    return json.dumps(header).encode() + b"\n" + state


def unseal(content: bytes) -> tuple[dict[str, Any], bytes]:
    """The header and the state of a checkpoint file."""
    first_line, _, state = content.partition(b"\n")
    return json.loads(first_line), state


def _identity(run: Run) -> str:
    return records.digest(json.dumps(run.describe(), sort_keys=True).encode())


class RunFolder:
    """Keeps a run's checkpoint while it trains, and its results after."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def is_finished(self) -> bool:
        """Whether the results are there. Raises ``DamagedError`` if they are not whole."""
        if not (self.path / records.RUN).exists():
            return False
        records.read_run(self.path, needed=[records.POLICY])
        return True

    def load_checkpoint(self, run: Run) -> tuple[bytes | None, int]:
        """The checkpoint file and its step count, or None and 0. Raises if it cannot be used."""
        path = self.path / records.CHECKPOINT
        if not path.exists():
            return None, 0
        content = path.read_bytes()
        try:
            header, state = unseal(content)
            whole = header["sha256"] == records.digest(state)
        except (ValueError, KeyError, TypeError):
            whole = False
        if not whole:
            raise DamagedError(path, "truncated or damaged: its checksum is wrong")
        if header.get("format") != records.FORMAT:
            raise DamagedError(path, "from other package versions")
        if header.get("run") != _identity(run):
            raise DamagedError(path, "from a run with other settings")
        return content, header["steps"]

    def rewind(self, steps: int) -> None:
        """Remove the files of any training past ``steps``, which is about to be done again."""
        stale = [self.path / records.FAILURE, self.path / records.RUN]
        stale += [] if steps else [self.path / records.CHECKPOINT]
        stale += self.path.glob(f"{PARTIAL_PREFIX}*")
        stale += [
            path
            for path in self.path.glob(f"{records.EVENTS}*")
            if path.name >= records.events_name(steps)
        ]
        for path in stale:
            path.unlink(missing_ok=True)

    def store(self, result: records.SegmentResult) -> None:
        """Write a segment's files, each atomically."""
        for name, content in result.files.items():
            write_atomically(self.path / name, content)
        if records.RUN in result.files:
            (self.path / records.CHECKPOINT).unlink(missing_ok=True)

    def store_failure(self, text: str) -> None:
        """Keep the error, for the report and for whoever looks into it."""
        write_atomically(self.path / records.FAILURE, text.encode(errors="backslashreplace"))
