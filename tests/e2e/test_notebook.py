"""The example notebook, in a real kernel."""

import os

import nbformat
from nbclient import NotebookClient

from tests.support.manual import ROOT


def test_the_example_runs_and_shows_tables_plots_and_progress(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {}
    for cell in notebook.cells[2:]:
        if cell.cell_type == "code":
            *bars, result = (output.data for output in cell.outputs if "data" in output)
            last = cell.source.splitlines()[-1]
            assert len(result["text/plain"]) < 1000
            if last.endswith(".plot()"):
                assert "image/png" in result
            else:
                assert "<table>" in result["text/html"], last
            shown[last] = "".join(data.get("text/html", "") for data in (*bars, result))
    assert '<progress value="8" max="8">' in shown["run"]
    assert "stronger than its model" in shown["run"]
    assert "The motion repeats to" in shown["setilc.play(run, rig=stage, times=5)"]
