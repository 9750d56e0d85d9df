"""One run's folder, as the process that drives the experiment reads and writes it."""

import json
from pathlib import Path

from collab_env.files.atomic import PARTIAL_PREFIX, write_atomically
from collab_env.train.experiments import records
from collab_env.train.experiments.records import DamagedError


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

    def load_checkpoint(self) -> tuple[bytes | None, int]:
        """The checkpoint and its step count, or None and 0. Raises if it cannot be used."""
        path = self.path / records.CHECKPOINT
        if not path.exists():
            return None, 0
        first_line, _, content = path.read_bytes().partition(b"\n")
        try:
            header = json.loads(first_line)
            whole = header["sha256"] == records.digest(content)
        except (ValueError, KeyError, TypeError):
            whole = False
        if not whole:
            raise DamagedError(path, "truncated or damaged: its checksum is wrong")
        if (header["format"], header["versions"]) != (records.FORMAT, records.versions()):
            raise DamagedError(path, "from other package versions")
        return content, header["steps"]

    def rewind(self, steps: int) -> None:
        """Remove what was left by work after ``steps``, which is about to be done again."""
        stale = [self.path / records.FAILURE, self.path / records.RUN]
        stale += self.path.glob(f"{PARTIAL_PREFIX}*")
        stale += [
            path
            for path in self.path.glob(f"{records.EVENTS}*")
            if path.name >= records.events_name(steps)
        ]
        for path in stale:
            path.unlink(missing_ok=True)

    def store(self, result: records.Slice) -> None:
        """Write a slice's files, each atomically."""
        for name, content in result.files.items():
            if name == records.CHECKPOINT:
                header = {
                    "format": records.FORMAT,
                    "versions": records.versions(),
                    "steps": result.steps,
                    "sha256": records.digest(content),
                }
                content = json.dumps(header).encode() + b"\n" + content
            write_atomically(self.path / name, content)
        if records.RUN in result.files:
            (self.path / records.CHECKPOINT).unlink(missing_ok=True)

    def store_failure(self, text: str) -> None:
        """Keep the error, for the report and for whoever looks into it."""
        write_atomically(self.path / records.FAILURE, text)
