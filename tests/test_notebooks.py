"""The notebooks are stored without outputs, and run."""

import os
import re

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

from tests.gallery import EXAMPLES, has_sizes

NOTEBOOKS = sorted(EXAMPLES.glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(notebook, kind):
    return [cell for cell in notebook.cells if cell.cell_type == kind]


@each_notebook
def test_it_is_stored_without_outputs_and_its_links_lead_somewhere(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in cells(notebook, "code"))
    links = re.findall(r"\]\(([^)#]+)", "".join(cell.source for cell in cells(notebook, "markdown")))
    assert [link for link in links if not (EXAMPLES / link).exists()] == []


@pytest.fixture(scope="module")
def kernel():
    """One for all notebooks, since imports take longer than most of them."""
    manager = AsyncKernelManager()
    run_sync(manager.start_kernel)(env={k: v for k, v in os.environ.items() if k != "MPLBACKEND"})
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


# Those with a cell of sizes are run small, by the tests of their analyses.
WHOLE = [path for path in NOTEBOOKS if not any(map(has_sizes, nbformat.read(path, 4).cells))]


@pytest.mark.parametrize("path", WHOLE, ids=lambda path: path.stem)
def test_it_runs_and_shows_each_figure_once(path, tmp_path, kernel):
    notebook = nbformat.read(path, 4)
    afresh = f"import os\nos.chdir({str(tmp_path)!r})\n%reset -f"
    notebook.cells.insert(0, nbformat.v4.new_code_cell(afresh))
    client = NotebookClient(notebook, km=kernel, timeout=600)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    for cell in cells(notebook, "code"):
        pictures = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert pictures == cell.source.count(".viz."), cell.source
        assert not any("Warning" in output.get("text", "") for output in cell.outputs), cell.outputs
