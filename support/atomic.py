"""Writes files so that a failure or an interrupt leaves the earlier ones whole."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from linphase.support.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` if the block ends well, and vanishes if not."""
    scratch = path.parent / f".{secrets.token_hex(6)}.part{path.suffix.lower()}"
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Move it, or choose another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror or error}. Choose a writable place with free space."
        ) from None


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write every file in full before any takes the place of an earlier one. Other files stay."""
    with ExitStack() as stack:
        for name, content in files.items():
            scratch = stack.enter_context(replacing(folder / name))
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def check_writable(folder: Path) -> None:
    """Refuse at once a folder that could not be written after a long search."""
    existing = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
    if not existing.is_dir():
        raise InputError(f"Cannot write into {folder}: {existing} is not a folder. Choose another with -o.")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write into {folder}: {existing} is read-only. Choose another with -o.")
