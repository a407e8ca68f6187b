"""Where compiled kernels are kept. A cache that is damaged or cannot be written costs only time."""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = 32


class KernelCache(NullCache):
    """One file for a kernel: a checksum, then the code.

    numba's own cache raises on a cut file and on a full disk, and runs whatever else it reads.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        self.function, self.folder = function, folder

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None to have it compiled."""
        context.refresh()
        try:
            content = self._file(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum != hashlib.sha256(code).digest():
            _note(f"The kernel cache in {self.folder} is damaged, so it is compiled again.")
            return None
        return CompileResult._rebuild(context, *pickle.loads(code))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process only
            return
        code, file = dumps(compiled._reduce()), self._file(signature, compiled.codegen)
        # Each run writes a file of its own and renames it, so none ever reads half of one.
        draft = file.with_suffix(f".{uuid.uuid4().hex[:8]}")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(code).digest() + code)
            os.replace(draft, file)
        except OSError as error:
            # Windows also refuses while another run is reading the file.
            _note(f"The kernels could not be saved in {self.folder}: {error.strerror}.")
            with suppress(OSError):
                draft.unlink()

    def _file(self, signature: Any, codegen: Any) -> Path:
        """Machines that share a home folder may differ in their processors."""
        key = repr((self.function.__module__, signature, codegen.magic_tuple()))
        digest = hashlib.sha256(key.encode()).hexdigest()[:12]
        return self.folder / f"{self.function.__name__}-{digest}.kernel"


@cache
def _note(text: str) -> None:
    """Said once, however many kernels it concerns."""
    print(text, file=sys.stderr)


def folder_name(package: Path) -> str:
    """It follows every source file, since a kernel's code holds that of all it calls."""
    tools = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
    digest = hashlib.sha256(repr(tools).encode())
    for source in sorted(package.rglob("[!.]*.py")):
        digest.update(source.relative_to(package).as_posix().encode() + source.read_bytes())
    return f"kernels-{digest.hexdigest()[:16]}"


def first_writable(folders: Iterable[Path]) -> Path | None:
    for folder in folders:
        # Not `tempfile`: on Windows it tries name after name in a folder that refuses them all.
        probe = folder / uuid.uuid4().hex[:8]
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            probe.touch()
            probe.unlink()
            return folder
    return None


@cache
def cache_folder() -> Path | None:
    name = folder_name(PACKAGE)
    return first_writable(root / name for root in _cache_roots())


def _cache_roots() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR)
    yield platformdirs.user_cache_path("tdop-mip")
    if hasattr(os, "getuid"):
        try:
            spare = Path(tempfile.gettempdir()) / f"tdop-mip-{os.getuid()}"
            spare.mkdir(mode=0o700, exist_ok=True)
            found = spare.lstat()
        except OSError:
            return
        # Cached code gets run, so nobody else may be able to write there.
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            yield spare
