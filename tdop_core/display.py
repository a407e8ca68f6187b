"""Numbers and summaries as people read them."""

from collections.abc import Mapping
from html import escape


def amount(value: float) -> str:
    """``1,659,981.975``: thousands marked, and only the decimals that matter."""
    if 0 < abs(value) < 1:
        return f"{value:.6g}"
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def percent(fraction: float | None) -> str:
    return "undefined" if fraction is None else f"{fraction:.2%}"


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(c if c == "\n" or c.isprintable() else ascii(c)[1:-1] for c in text)


def html_summary(title: str, facts: Mapping[str, object]) -> str:
    """A two-column table for a notebook."""
    rows = "".join(
        f"<tr><th style='text-align:left'>{escape(key)}</th><td>{escape(_text(value))}</td></tr>"
        for key, value in facts.items()
    )
    # The classes keep Jupyter from typesetting a name such as $x$.
    return (
        "<table class='tex2jax_ignore mathjax_ignore'>"
        f"<caption><b>{escape(title)}</b></caption>{rows}</table>"
    )


def _text(value: object) -> str:
    return amount(value) if isinstance(value, int | float) else str(value)
