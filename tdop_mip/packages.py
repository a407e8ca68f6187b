"""Our packages have plain names, which a user's own files may have too."""

import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("tdop_core", "tdop_solver", "heuristics", "lower_bounds")


class HiddenPackageError(ImportError):
    """Python finds a user's file where we need a package of ours."""


def refuse_hidden(names: Iterable[str] = PACKAGES) -> None:
    """Names the file that stands in for one of these packages, without running it."""
    for name in names:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if found and Path(found).parent.resolve() != (ROOT / name).resolve():
            theirs = Path(found).parent if Path(found).stem == "__init__" else found
            raise HiddenPackageError(
                f"{theirs} hides the package {name!r} of tdop-mip: rename it, say to my_{name}"
                f"{Path(theirs).suffix}"
            ) from None
