"""The manual as a site that works offline: ``make docs``."""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import tdop_mip

DOCS = Path(__file__).parent

project, release = "tdop-mip", tdop_mip.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar = True
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
html_theme, html_title = "furo", f"tdop-mip {release}"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # it needs a web server
toc_object_entries_show_parents = "hide"


def fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    """The first page is the README, and the reference has all that the package exports."""
    if page == "index":
        readme = (DOCS.parent / "README.md").read_text("utf-8")
        readme = re.sub(r"\]\((?!\w+:|#)", "](../", readme).replace("](../docs/", "](")
        source[0] = f"{readme}\n```{{toctree}}\n:hidden:\n\n{_pages(readme)}\n```\n"
    elif page == "api":
        source[0] += f"\n```{{eval-rst}}\n.. currentmodule:: tdop_mip\n\n{_reference()}\n```\n"
    # A site cannot link to a folder of the repository, so its name stands alone.
    source[0] = re.sub(r"\[([^\]]+)\]\(\.\./([^)#]+)\)", _unless_folder, source[0])


def _pages(readme: str) -> str:
    """Every page: those of the README's table in its order, and then the others."""
    found = [path.relative_to(DOCS).as_posix() for path in sorted(DOCS.rglob("*.md"))]
    listed = re.findall(r"^\| \[[^\]]+\]\(([^)#]+\.md)\)", readme, re.MULTILINE)
    return "\n".join(page for page in dict.fromkeys([*listed, *found]) if page != "index.md")


def _reference() -> str:
    entries = []
    for name in sorted(tdop_mip.__all__, key=lambda name: (name[0].isupper(), name)):
        if inspect.isclass(getattr(tdop_mip, name)):
            inherited = ":inherited-members: tuple, BaseException"
            entries.append(f".. autoclass:: {name}\n   :members:\n   {inherited}\n")
        else:
            entries.append(f".. autofunction:: {name}\n")
    return "\n".join(entries)


def _unless_folder(link: re.Match[str]) -> str:
    return link[1] if (DOCS.parent / link[2]).is_dir() else link[0]


def skip_field_aliases(app: Sphinx, what: str, name: str, member: Any, *_: Any) -> bool | None:
    """A named tuple's fields are in its signature already."""
    return str(member.__doc__).startswith("Alias for field") or None


def keep_equation_numbers(app: Sphinx, *details: Any) -> None:
    """Alone in a docstring's table cell, "(4)" would begin a numbered list."""
    lines = details[-1]
    lines[:] = [re.sub(r"(?<=  )(\(\d+\))(?= |$)", r"\\\1", line) for line in lines]


def write_formula(page: Any, node: nodes.Element) -> None:
    """Browsers set MathML themselves, so no script has to be fetched."""
    if isinstance(node, nodes.math_block):
        numbered = re.sub(r"\\tag\{(.*?)\}", r"\\qquad\\qquad(\\text{\1})", node.astext())
        formula = convert(numbered, display="block")
        page.body.append(f'<div style="overflow-x: auto; padding: 0.5em 0">{formula}</div>')
    else:
        page.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", keep_equation_numbers)
    app.connect("autodoc-skip-member", skip_field_aliases)
