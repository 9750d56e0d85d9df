"""Writing files so that a reader, or a crash, never meets half of one."""

import os
from pathlib import Path

PARTIAL_PREFIX = ".partial-"


def write_atomically(path: Path, content: bytes | str) -> None:
    """Replace ``path`` with ``content``, or fail and leave it as it was. Text goes as UTF-8."""
    # Leave out the target's name, or TensorBoard would read a partial event file.
    partial = path.with_name(f"{PARTIAL_PREFIX}{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from error


def cannot_write(path: Path, error: OSError) -> OSError:
    """An error that names the place and the cause."""
    blocked = isinstance(error, FileExistsError)  # what mkdir says when a file is in the way
    cause = f"{error.filename} is a file, not a folder" if blocked else error.strerror
    return OSError(error.errno, f"cannot write {path}: {cause}")
