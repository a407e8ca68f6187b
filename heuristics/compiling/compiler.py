"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
ENTRY_POINTS: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile once, for the annotated types. A kernel that tries to allocate does not compile."""
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=False, no_cfunc_wrapper=True)(
        function
    )
    hints = (hint for name, hint in function.__annotations__.items() if name != "return")
    compiled.argument_types = tuple(_SCALARS.get(hint) or hint._numba_type_ for hint in hints)
    # Otherwise numba compiles again for each integer width and each constant that is passed.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda *_: resolve(compiled.argument_types, {})
    return compiled


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It is cached on disk, with all that it calls."""
    compiled: Any = kernel(function)
    if folder := cache_folder():
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual
    ENTRY_POINTS.append(compiled)
    return compiled


@cache
def cache_folder() -> Path | None:
    """A writable folder named after all kernel sources: numba alone misses edits to a callee."""
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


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
