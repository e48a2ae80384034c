"""Run the notebooks named on the command line, and store the outputs that the site shows."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

WIDGET = "application/vnd.jupyter.widget-view+json"


def is_passing(output):
    """Whether an output means something only while its kernel runs: a widget, or the notice of compiling."""
    notice = output.get("name") == "stderr" and all("bgfe is compiling" in line for line in output.text.splitlines())
    return notice or WIDGET in output.get("data", {})


def drop_passing(notebook):
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not is_passing(output)]


def store_outputs(path):
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()
    drop_passing(notebook)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        print(name, flush=True)
        store_outputs(Path(name))
