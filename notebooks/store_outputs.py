"""Run every notebook in an empty folder, and keep its outputs: ``make notebook-outputs``."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import tdop_mip as tdop


def store_outputs(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        where = {"metadata": {"path": folder}}
        NotebookClient(notebook, record_timing=False, resources=where).execute()
    for cell in notebook.cells:
        if "outputs" in cell:  # progress and warnings tell of one machine, not of the subject
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    tdop.solve("example1", "lns", iterations=1)  # compile first
    for file in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
        print(file.name)
        store_outputs(file)
