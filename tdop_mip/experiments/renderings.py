"""A DataFrame as cells, CSV, Markdown and LaTeX. Names stay plain text in each."""

import re
from typing import Any

import pandas as pd

from tdop_core.display import amount, percent, printable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the line break that ends a row, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
}


def cells(frame: pd.DataFrame) -> tuple[list[str], list[list[str]], str]:
    """The header, the rows as text, and an "l" or "r" for each column."""
    header = [str(name).replace("_", " ") for name in frame.columns]
    rows = [
        [_cell(str(name), value) for name, value in zip(frame.columns, row)]
        for row in frame.itertuples(index=False, name=None)
    ]
    sides = ("r" if pd.api.types.is_numeric_dtype(kind) else "l" for kind in frame.dtypes)
    return header, rows, "".join(sides)


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return printable(value)
    if pd.isna(value):
        return "-"
    if "gap" in column:
        return percent(value)
    if column == "p_value":
        return f"{value:.3g}"
    return f"{value:,.1f}" if column in ("seconds", "spread", "mean") else amount(value)


def to_csv(frame: pd.DataFrame) -> str:
    """Full precision. Text that a spreadsheet would take for a formula gets an apostrophe."""

    def defused(value: Any) -> Any:
        is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return "'" + value if is_formula else value

    return frame.map(defused).to_csv(index=False, lineterminator="\n")


def to_markdown(frame: pd.DataFrame) -> str:
    header, rows, sides = cells(frame)
    escaped = [[re.sub(r"([\\`*_\[\]<>|$&~])", r"\\\1", cell) for cell in row] for row in rows]
    rule = ["---" if side == "l" else "--:" for side in sides]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *escaped))


def to_latex(frame: pd.DataFrame) -> str:
    """A tabular for the package booktabs."""
    header, rows, sides = cells(frame)
    head, *body = (
        " & ".join("".join(_LATEX.get(c, c) for c in cell) for cell in row) + r" \\"
        for row in (header, *rows)
    )
    lines = [
        rf"\begin{{tabular}}{{{sides}}}",
        r"\toprule",
        head,
        r"\midrule",
        *body,
        r"\bottomrule",
    ]
    return "\n".join([*lines, r"\end{tabular}", ""])
