"""Runs the user's actions in order on a worker thread, so that the window stays responsive.

The window submits actions to a `Session`. After each one, the worker publishes an immutable
`Snapshot`, which the window can draw while the next action is running.
"""

import logging
import sys
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path

from meshseg._arrays import Labels
from meshseg._errors import MeshsegError, as_error, prefix_errors
from meshseg._io.reading import is_result, load, read_result
from meshseg._options import Options, SaveOptions
from meshseg._progress import log, progress_listener
from meshseg._render.draw_items import Layer
from meshseg._render.drawable import DisplayStyle
from meshseg._segmentation.cutting import run_method
from meshseg._segmentation.record import Segmentation
from meshseg._window.captions import format_status
from meshseg._window.editor import Editor
from meshseg._window.tools import Action, Workbench

#: Work for the worker thread. It returns the workbench that holds its outcome.
_Task = Callable[[], Workbench]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What there is to draw between two actions."""

    #: The live workbench, for state that the window changes directly, such as the camera.
    bench: Workbench
    result: Segmentation
    #: (k,) the labels in the order of the list of segments.
    order: Labels
    look: DisplayStyle
    #: The geometry of the shape.
    shape_layer: Layer
    #: The geometry of the edit that is being previewed.
    preview_layer: Layer
    #: The status line.
    status: str


class Session:
    """A queue of actions on a workbench, and the worker thread that runs them.

    Attributes
    ----------
    bench : Workbench or None
        None until a shape has been opened.
    snapshot : Snapshot or None
        The state after the last action; None until a shape has been opened.
    message : str
        The outcome of the last action, followed by any warnings that it logged.
    has_failed : bool
        Whether the last action ended in an error.
    progress : (str, float or None) or None
        The running activity and the fraction of it that is done, if it has reported any.
    """

    def __init__(self, bench: Workbench | None, save_options: SaveOptions | None = None) -> None:
        self.bench, self._save_options = bench, save_options
        self.snapshot = None if bench is None else _take_snapshot(bench)
        self.message = bench.message if bench else "Open a mesh, a point cloud or a graph."
        self.progress: tuple[str, float | None] | None = None
        self.has_failed = self._is_running = self._is_closed = False
        self._queue: deque[tuple[object, _Task]] = deque()  # (gesture, task) pairs
        self._condition = threading.Condition()
        threading.Thread(target=self._run_queue, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        """Whether a task is running or queued."""
        return self._is_running or bool(self._queue)

    def submit(self, action: Action, gesture: object = None) -> None:
        """Queue an action. It replaces the last queued one if both have the same `gesture`.

        A gesture is any token that identifies one drag, of which only the latest state matters.
        """

        def task() -> Workbench:
            if self.bench is None:
                raise MeshsegError("open a file first")
            self.bench.perform(action)
            return self.bench

        self._enqueue(task, gesture)

    def open(self, path: Path) -> None:
        """Queue the opening of a file. A file that is not a saved result is segmented first."""

        def task() -> Workbench:
            if is_result(path):
                result = read_result(path)
            else:
                shape = load(path)
                with prefix_errors(path):
                    result = run_method(shape, None, Options())
            bench = Workbench(Editor(result, save_options=self._save_options))
            bench.message = f"Opened {path.name}. {bench.message}"
            self._close_editor()
            self.bench = bench
            return bench

        self._enqueue(task)

    def wait(self) -> None:
        """Block until every queued task has finished."""
        with self._condition:
            self._condition.wait_for(lambda: not self.is_busy)

    def close(self) -> None:
        """Finish the queued tasks, stop the worker, and print where any unsaved edits are."""
        self.wait()
        with self._condition:
            self._is_closed = True
            self._condition.notify_all()
        self._close_editor()

    def _close_editor(self) -> None:
        for draft in self.bench.editor.close() if self.bench else ():
            echo(f"Your unsaved labels are in {draft}; open them with --labels {draft}")

    def _enqueue(self, task: _Task, gesture: object = None) -> None:
        with self._condition:
            if gesture is not None and self._queue and self._queue[-1][0] is gesture:
                self._queue.pop()
            self._queue.append((gesture, task))
            self._condition.notify_all()

    def _run_queue(self) -> None:
        """The worker thread's main loop."""
        while True:
            with self._condition:
                self._is_running, self.progress = False, None
                self._condition.notify_all()
                self._condition.wait_for(lambda: self._queue or self._is_closed)
                if not self._queue:
                    return
                self._is_running = True
                _, task = self._queue.popleft()
            self._run_task(task)

    def _run_task(self, task: _Task) -> None:
        """Run one task, publish its outcome, and repeat that in the terminal."""
        previous, handler = self.snapshot, BufferingHandler(capacity=1000)
        handler.setLevel(logging.WARNING)
        log.addHandler(handler)
        try:
            with progress_listener(lambda *progress: setattr(self, "progress", progress)):
                bench = task()
                self.snapshot = _take_snapshot(bench)
            message, self.has_failed = bench.message, bench.has_failed
        except Exception as error:  # no error may close the window or lose the edits
            message, self.has_failed = f"Not done: {as_error(error)}", True
        finally:
            log.removeHandler(handler)
        warnings = [record.getMessage() for record in handler.buffer]
        self.message = " ".join([message, *warnings]).strip()
        if message:
            echo(message)
        if self.snapshot and (previous is None or self.snapshot.result is not previous.result):
            echo(self.snapshot.status)


def _take_snapshot(bench: Workbench) -> Snapshot:
    editor, layers = bench.editor, (bench.shape_layer, bench.preview_layer)
    return Snapshot(bench, bench.result, editor.order, bench.look, *layers, format_status(editor))


def echo(text: str) -> None:
    """Print a line on standard error."""
    print(text, file=sys.stderr, flush=True)
