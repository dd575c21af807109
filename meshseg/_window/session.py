"""What stands between a window and its workbench: a thread that does the work, in order."""

import logging
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path

from meshseg._errors import MeshsegError, as_error, naming
from meshseg._io.reading import is_result, load, read_result
from meshseg._options import Options, SaveOptions
from meshseg._progress import listening, log
from meshseg._render.figure import Look
from meshseg._render.pieces import Layer
from meshseg._segmentation.cutting import segmented
from meshseg._segmentation.record import Segmentation
from meshseg._window import captions
from meshseg._window.editor import Editor
from meshseg._window.tools import Action, Workbench


@dataclass(frozen=True, eq=False)
class Frame:
    """A workbench between two actions. A window reads this while the next one is at work."""

    bench: Workbench
    result: Segmentation
    look: Look
    pieces: Layer
    overlay: Layer
    status: str


class Session:
    """`frame` is None until there is a shape. `progress` is the step under way, and its share."""

    def __init__(self, bench: Workbench | None, saving: SaveOptions | None = None) -> None:
        self.bench, self._saving = bench, saving
        self.frame = None if bench is None else _frame_of(bench)
        self.message = bench.message if bench else "Open a mesh, a point cloud or a graph."
        self.progress: tuple[str, float | None] | None = None
        self.failed = False
        self._waiting: deque[tuple[object, Callable[[], str]]] = deque()
        self._changed, self._working, self._ended = threading.Condition(), False, False
        threading.Thread(target=self._serve, daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._working or bool(self._waiting)

    def ask(self, action: Action, gesture: object = None) -> None:
        """Have the action done. It replaces one of the same gesture that is still waiting."""

        def work() -> str:
            if self.bench is None:
                raise MeshsegError("open a file first")
            self.bench.do(action)
            return self.bench.message

        self._add(gesture, work)

    def open(self, path: Path) -> None:
        """Have a saved result opened, or any other file segmented."""

        def work() -> str:
            if is_result(path):
                result = read_result(path)
            else:
                shape = load(path)
                with naming(path):
                    result = segmented(shape, None, Options())
            bench = Workbench(Editor(result, saving=self._saving))
            self._leave()
            self.bench = bench
            return f"Opened {path.name}. {bench.message}"

        self._add(None, work)

    def wait(self) -> None:
        """Until all that was asked for is done."""
        with self._changed:
            self._changed.wait_for(lambda: not self.busy)

    def close(self) -> None:
        """Finish what was asked for, and say where any unsaved edits are."""
        self.wait()
        with self._changed:
            self._ended = True
            self._changed.notify_all()
        self._leave()

    def _leave(self) -> None:
        for draft in self.bench.editor.close() if self.bench else ():
            say(f"Your unsaved labels are in {draft}; see them with --labels {draft}")

    def _add(self, gesture: object, work: Callable[[], str]) -> None:
        with self._changed:
            if gesture is not None and self._waiting and self._waiting[-1][0] is gesture:
                self._waiting.pop()
            self._waiting.append((gesture, work))
            self._changed.notify_all()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._working, self.progress = False, None
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._ended)
                if not self._waiting:
                    return
                self._working, (_, work) = True, self._waiting.popleft()
            self._do(work)

    def _do(self, work: Callable[[], str]) -> None:
        before, heard = self.frame, BufferingHandler(1000)
        heard.setLevel(logging.WARNING)
        log.addHandler(heard)
        try:
            with listening(lambda *progress: setattr(self, "progress", progress)):
                message = work()
                self.frame = None if self.bench is None else _frame_of(self.bench)
        except Exception as error:  # whatever it is, the window and the edits outlive it
            message = f"Not done: {as_error(error)}"
        finally:
            log.removeHandler(heard)
        self.failed = message.startswith("Not done")
        self.message = " ".join([message, *(each.getMessage() for each in heard.buffer)]).strip()
        if message:
            say(message)
        if self.frame and (before is None or self.frame.result is not before.result):
            say(self.frame.status)


def _frame_of(bench: Workbench) -> Frame:
    drawn = bench.pieces, bench.overlay
    return Frame(bench, bench.result, bench.look, *drawn, captions.status(bench.editor))


def say(text: str) -> None:
    """Write a line in the terminal."""
    print(text, file=sys.stderr, flush=True)
