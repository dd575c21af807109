"""The 3D window, and the notebook's view in its place."""

import os
import sys
from collections.abc import Sequence
from typing import Any

from meshseg._errors import MeshsegError
from meshseg._options import SaveOptions
from meshseg._render.inline import inline_view
from meshseg._segmentation.palette import checked_scalars
from meshseg._segmentation.record import Segmentation
from meshseg._window.display import NO_PANEL, check_display, has_panel, open_window, quietly
from meshseg._window.editor import Editor
from meshseg._window.keys import help_text
from meshseg._window.session import Session, say
from meshseg._window.tools import Workbench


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

    check_display()
    editor = Editor(result, outputs, name, saving)
    return _served(Session(Workbench(editor, scalars), saving), f"meshseg: {editor.name}")


def show_empty(saving: SaveOptions) -> None:
    """Open the window with no shape, for the user to choose one."""
    check_display()
    if not has_panel():
        raise MeshsegError(f"{NO_PANEL}, or name a file, which the plain window can show")
    _served(Session(None, saving), "meshseg")


def _served(session: Session, title: str) -> Segmentation | None:
    try:
        if (
            not (plain := session.bench and os.environ.get("MESHSEG_WINDOW") == "plain")
            and has_panel()
        ):
            from meshseg._window.panel.window import PanelWindow

            with quietly():
                window = PanelWindow(session, title)
                say(session.frame.status if session.frame else session.message)
                window.run()
        else:
            with open_window(title) as visualizer:
                from meshseg._window.plain import PlainWindow

                say(
                    help_text() + ("" if plain else f"\nThis is the plain window, since {NO_PANEL}")
                )
                say(session.frame.status if session.frame else session.message)
                PlainWindow(visualizer, session).run()
    finally:
        session.close()
    return session.bench.result if session.bench else None


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Spyder's console has a kernel too, but it cannot show a web page.
    return hasattr(shell, "kernel") and "spyder" not in type(shell).__module__
