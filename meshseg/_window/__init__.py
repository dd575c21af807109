"""The 3D window, and the notebook's view in its place."""

import os
import sys
from collections.abc import Sequence
from typing import Any

from meshseg._options import SaveOptions
from meshseg._render.inline import inline_view
from meshseg._segmentation.palette import checked_scalars
from meshseg._segmentation.record import Segmentation
from meshseg._window.display import open_window
from meshseg._window.editor import Editor
from meshseg._window.viewer import Viewer


def show(
    result: Segmentation,
    *,
    scalars: Any = None,
    outputs: Sequence[str | os.PathLike[str]] = (),
    name: str | None = None,
    saving: SaveOptions | None = None,
) -> Segmentation | None:
    """Open the window and return the result as it was left; in a notebook, show a 3D view.

    The save key writes to `outputs`, in which `{part}` may stand. Other files begin with `name`,
    which is by default that of the shape's file. All are written with `saving`.
    """
    if scalars is not None:
        scalars = checked_scalars(scalars, len(result.shape))
    if _in_notebook():
        from IPython.display import display

        display({"text/html": inline_view(result, scalars), "text/plain": repr(result)}, raw=True)
        return None

    editor = Editor(result, outputs, name, saving)
    with open_window(f"meshseg: {editor.name}") as visualizer:
        from meshseg._window.window import Window

        Window(visualizer, Viewer(editor, scalars)).run()
    return editor.result


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Spyder's console has a kernel too, but it cannot show a web page.
    return hasattr(shell, "kernel") and "spyder" not in type(shell).__module__
