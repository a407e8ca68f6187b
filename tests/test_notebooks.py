import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
ABSOLUTE_PATH = re.compile(r"(?<![\w<:/.])(/[\w.-]+){2,}|\b[A-Z]:\\|~/|site-packages")
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def shown(notebook):
    """The kinds of output of each cell, such as image/png."""
    return [
        {kind for output in cell.outputs for kind in output.get("data", [output.get("name")])}
        - {"stderr"}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@each_notebook
def test_a_notebook_holds_its_outputs_and_no_path_of_a_machine(path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    counts = [cell.execution_count for cell in cells]
    assert counts == list(range(1, len(cells) + 1)), "run make notebook-outputs"
    assert "image/png" in set().union(*shown(notebook))
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error"
        output.get("data", {}).pop("image/png", None)
        assert not ABSOLUTE_PATH.search(json.dumps(output).replace("\\n", " "))


@pytest.mark.slow
@pytest.mark.xdist_group("comparisons")
@each_notebook
def test_a_notebook_still_gives_the_kinds_of_output_that_it_holds(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, as_version=4)
    stored = shown(notebook)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    assert shown(notebook) == stored
