"""The interactive 3D window, and the inline view that replaces it in a notebook.

There are two front ends. `panel` has a side panel and needs Vulkan; `plain` is the fallback, and
needs only OpenGL. Both submit the user's input to a `Session`, which applies it to a `Workbench` on
a worker thread. The workbench holds all the state and does not depend on Open3D.
"""

import os
import sys
from collections.abc import Sequence
from typing import Any

from meshseg._errors import MeshsegError
from meshseg._io.paths import FilePath
from meshseg._options import SaveOptions
from meshseg._render.inline import inline_view
from meshseg._segmentation.palette import checked_scalars
from meshseg._segmentation.record import Segmentation
from meshseg._window import display
from meshseg._window.editor import Editor
from meshseg._window.keys import help_text
from meshseg._window.session import Session, echo
from meshseg._window.tools import Workbench


def show(
    result: Segmentation,
    *,
    scalars: Any = None,
    outputs: Sequence[FilePath] = (),
    name: str | None = None,
    saving: SaveOptions | None = None,
) -> Segmentation | None:
    """Show a result in the window until the user closes it, or inline in a notebook.

    Parameters
    ----------
    result : Segmentation
        The result to show and edit.
    scalars : (elements,) array_like, optional
        Values to show at first as a heat map.
    outputs : sequence of paths
        The files that the save key writes. They may contain the placeholder ``{part}``.
    name : str, optional
        The prefix of all other files that the window writes. The default is the input file's stem.
    saving : SaveOptions, optional
        The options with which results are saved.

    Returns
    -------
    Segmentation or None
        The result with the user's edits, or None in a notebook.
    """
    if scalars is not None:
        scalars = checked_scalars(scalars, len(result.shape))
    if _is_notebook():
        from IPython.display import display as publish

        publish({"text/html": inline_view(result, scalars), "text/plain": repr(result)}, raw=True)
        return None

    display.check_display()
    editor = Editor(result, outputs, name, saving)
    return _run_window(Session(Workbench(editor, scalars), saving), f"meshseg: {editor.name}")


def show_empty(save_options: SaveOptions) -> None:
    """Open the window without a shape, so that the user can choose a file in it."""
    display.check_display()
    if not display.can_open_panel():
        raise MeshsegError(f"{display.NO_VULKAN}, or name a file to show in the plain window")
    _run_window(Session(None, save_options), "meshseg")


def _run_window(session: Session, title: str) -> Segmentation | None:
    """Run the best available window until it closes, and return the final result."""
    is_plain_forced = session.bench is not None and os.environ.get("MESHSEG_WINDOW") == "plain"
    try:
        if not is_plain_forced and display.can_open_panel():
            from meshseg._window.panel.window import PanelWindow

            with display.mute_stdout():
                window = PanelWindow(session, title)
                echo(session.snapshot.status if session.snapshot else session.message)
                window.run()
        else:
            with display.open_visualizer(title) as visualizer:
                from meshseg._window.plain import PlainWindow

                echo(help_text())
                if not is_plain_forced:
                    echo(f"This is the plain window, since {display.NO_VULKAN}")
                echo(session.snapshot.status if session.snapshot else session.message)
                PlainWindow(visualizer, session).run()
    finally:
        session.close()
    return session.bench.result if session.bench else None


def _is_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Spyder's console has a kernel too, but it cannot show a web page.
    return hasattr(shell, "kernel") and "spyder" not in type(shell).__module__
