"""Refuses import circles, lazy ones too, and uses of another file's private names.

import-linter sees to the layers. It cannot tell a circle through an ``__init__.py``, and ruff
lets a package's files share their private names.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

import networkx as nx

FOLDERS = "tdop_core tdop_solver heuristics lower_bounds tdop_mip tests benchmarks"
# Documented parts of the standard library, and the internals of numba that the kernels rely on.
NOT_PRIVATE = {"_asdict", "_field_defaults", "_fields", "_make", "_replace", "_exit"}
NOT_PRIVATE |= {"_cache", "_getvalue", "_rebuild", "_reduce"}


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("_") and name not in NOT_PRIVATE


def own_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                yield name
            case ast.Name(id=name, ctx=ast.Store()):
                yield name
            case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=ast.Store()):
                yield name


def private_uses(tree: ast.AST) -> Iterator[tuple[int, str]]:
    own = set(own_names(tree))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from ((node.lineno, a.name) for a in node.names if is_private(a.name))
        elif isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in own:
            yield node.lineno, node.attr


def imports(path: Path, tree: ast.AST, modules: set[str]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = path.parts[: -node.level] if node.level else ()
            source = ".".join([*above, *filter(None, [node.module])])
            for alias in node.names:
                yield inner if (inner := f"{source}.{alias.name}") in modules else source


def faults(root: Path) -> Iterator[str]:
    paths = [p.relative_to(root) for name in FOLDERS.split() for p in (root / name).rglob("*.py")]
    files = {".".join(p.with_suffix("").parts).removesuffix(".__init__"): p for p in sorted(paths)}
    graph = nx.DiGraph()
    for module, path in files.items():
        tree = ast.parse((root / path).read_bytes())
        graph.add_edges_from((module, m) for m in imports(path, tree, set(files)) if m != module)
        for line, name in private_uses(tree):
            yield f"{path}:{line}: {name} is private to another file"
    for tangle in nx.strongly_connected_components(graph):
        if len(tangle) > 1:
            circle = [module for module, _ in nx.find_cycle(graph.subgraph(tangle))]
            yield f"import circle: {' -> '.join([*circle, circle[0]])}"


if __name__ == "__main__":
    found = list(faults(Path(sys.argv[1] if sys.argv[1:] else ".")))
    print("\n".join(found) or "No import circles, and no private names shared.")
    sys.exit(bool(found))
