from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds_of_output(notebook):
    """By cell, leaving out notices such as the one about compiling."""
    return [
        {kind for out in cell.outputs for kind in out.get("data", [out.get("name")])} - {"stderr"}
        for cell in code_cells(notebook)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_notebook_runs_and_is_saved_with_its_output(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    saved = kinds_of_output(notebook)
    # The same functions run on PyMPDATA in the tests of the `paper` command.
    for cell in code_cells(notebook):
        cell.source = cell.source.replace('engine = "pympdata"', 'engine = "fused"')
    NotebookClient(notebook, timeout=900).execute(cwd=tmp_path)
    assert kinds_of_output(notebook) == saved
