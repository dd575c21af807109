"""Colours, pictures, the 3D window and the notebook's view. Nothing heavy is imported here."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meshseg._result import Result


def show(
    result: Result,
    *,
    scalars: Any = None,
    outputs: Sequence[str | os.PathLike[str]] = (),
    name: str | None = None,
) -> Result | None:
    """Open the window and return the result as it was left; in a notebook, show a 3D view.

    The save key writes to `outputs`, in which `{part}` may stand. Other files begin with `name`,
    which is by default that of the shape's file.
    """
    from meshseg._view.palette import checked_scalars

    if scalars is not None:
        scalars = checked_scalars(scalars, len(result.shape))
    if _in_notebook():
        from IPython.display import display

        from meshseg._view.inline import inline_view

        display({"text/html": inline_view(result, scalars), "text/plain": repr(result)}, raw=True)
        return None

    from meshseg._view.display import open_window
    from meshseg._view.editor import Editor

    editor = Editor(result, outputs, name)
    with open_window(f"meshseg: {editor.name}") as visualizer:
        from meshseg._view.viewer import Viewer
        from meshseg._view.window import Window

        Window(visualizer, Viewer(editor, scalars)).run()
    return editor.result


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Spyder's console has a kernel too, but it cannot show a web page.
    return hasattr(shell, "kernel") and "spyder" not in type(shell).__module__
