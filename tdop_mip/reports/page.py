"""An HTML page that needs nothing but itself."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tdop_mip.experiments.renderings import cells


def picture(
    title: str, size: tuple[float, float], draw: Callable[[Axes], object]
) -> dict[str, Any]:
    figure = Figure(figsize=size, layout="constrained")
    draw(figure.subplots())
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return {"title": title, "svg": base64.b64encode(svg.getvalue()).decode()}


def table(title: str, frame: pd.DataFrame, note: str = "") -> dict[str, Any]:
    header, rows, sides = cells(frame)
    values = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    body = [list(zip(texts, row, sides)) for texts, row in zip(rows, values)]
    return {"title": title, "note": note, "header": list(zip(header, sides)), "rows": body}


def render(
    title: str,
    facts: Mapping[str, object],
    notes: Sequence[str],
    sections: Sequence[dict[str, Any]],
) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    page = templates.get_template("page.html")
    return page.render(title=title, facts=facts, notes=notes, sections=sections)
