"""File access that fails with a clear message and never leaves a file half-written."""

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from tdop_core.errors import InputError, quoted

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 50_000_000
REPLACE_PAUSES = (0.01, 0.05, 0.2, 0.5)
_NOT_ON_WINDOWS = re.compile(r'(?i)[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|com[1-9]|lpt[1-9])(\.|$)')


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"{quoted(path)} is not a path")
    return Path(os.path.expanduser(path))


def read_bytes(path: Path) -> bytes:
    if os.path.isdir(path):
        raise InputError(f"{path}: is a folder, not a file")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    if not content.strip():
        raise InputError(f"{path}: the file is empty")
    return content


def check_writable(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """Refuse an output path now, rather than after the work."""
    target = as_path(path)
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"{target}: the name must end in {' or '.join(suffixes)}")
    with _draft_beside(target):
        return target


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """A temporary path to write to, which replaces ``path`` only if the block succeeds."""
    target = as_path(path)
    with _draft_beside(target) as draft:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _replace(draft, os.path.realpath(target))


def _replace(draft: Path, target: str) -> None:
    if sys.platform != "win32":
        os.replace(draft, target)
        return
    # Windows replaces no file that is open, be it for a moment in a virus scanner.
    for pause in REPLACE_PAUSES:
        with suppress(PermissionError):
            os.replace(draft, target)
            return
        time.sleep(pause)
    raise OSError("access is denied; if it is open in another program, close it there")


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


@contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    real = Path(os.path.realpath(target))
    draft = real.parent / f".{secrets.token_hex(6)}{target.suffix}"
    try:
        if sys.platform == "win32" and _NOT_ON_WINDOWS.search(target.name):
            raise InputError(f"{target}: cannot be written: Windows allows no file of this name")
        if real.is_dir():
            raise InputError(f"{target}: cannot be written: it is a folder")
        if not real.parent.is_dir():
            raise InputError(f"{target}: cannot be written: there is no folder {target.parent}")
        if real.exists() and not (real.is_file() and os.access(real, os.W_OK)):
            raise InputError(f"{target}: cannot be written: it is read-only or no regular file")
        draft.touch()
        try:
            yield draft
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror or error}") from None
