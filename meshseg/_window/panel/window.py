"""The panel window: the layout of its 3D view, side panel and footer, and its event loop."""

import math
import time
from typing import Any

from open3d.visualization import gui

from meshseg._io.results.applying import apply_labels
from meshseg._window.captions import format_progress
from meshseg._window.display import prefer_x11
from meshseg._window.keys import find_key_binding
from meshseg._window.panel.controls import Controls
from meshseg._window.panel.dialogs import Dialogs
from meshseg._window.panel.segment_list import SegmentList
from meshseg._window.panel.viewport import Viewport
from meshseg._window.panel.widgets import column
from meshseg._window.session import Session, Snapshot

#: Initial width and height of the window, in points.
_WINDOW_SIZE = (1280, 720)
#: Width of the side panel, in units of the font size.
_PANEL_WIDTH = 21
#: Height of the footer, in units of the font size.
_FOOTER_HEIGHT = 4.6
#: Seconds before the progress bar appears, so that quick actions show none.
_PROGRESS_DELAY = 0.3
#: Seconds for which a request to close waits, in case it was caused by the Escape key.
_CLOSE_DELAY = 0.3

#: Text colour of an ordinary message.
_TEXT_COLOR = gui.Color(0.9, 0.9, 0.9)
#: Text colour of an error message.
_ERROR_COLOR = gui.Color(1.0, 0.55, 0.45)

_Key = gui.KeyName
#: The name, as the key bindings spell it, of each Open3D key code. Printable keys are ASCII.
_KEY_NAMES = {code: chr(code).lower() for code in range(33, 123)} | {ord("="): "+"}
_KEY_NAMES |= {int(_Key.ESCAPE): "escape", int(_Key.ENTER): "enter", int(_Key.TAB): "tab"}
_KEY_NAMES |= {int(_Key.LEFT): "left", int(_Key.RIGHT): "right"}
_KEY_NAMES |= {int(_Key.UP): "up", int(_Key.DOWN): "down"}
_KEY_NAMES |= {int(_Key.PAGE_UP): "pageup", int(_Key.PAGE_DOWN): "pagedown"}
_KEY_NAMES |= {int(_Key.DELETE): "delete", int(_Key.BACKSPACE): "delete"}
#: Codes of the Control keys, and of the Command key of a Mac.
_CONTROL_KEYS = {int(_Key.LEFT_CONTROL), int(_Key.RIGHT_CONTROL), int(_Key.META)}
#: Codes of the Shift keys.
_SHIFT_KEYS = {int(_Key.LEFT_SHIFT), int(_Key.RIGHT_SHIFT)}


class PanelWindow:
    """Passes input to a session and draws its snapshots. All slow work runs in the session."""

    def __init__(self, session: Session, title: str) -> None:
        self._session, self._app = session, gui.Application.instance
        with prefer_x11():
            self._app.initialize()
            self.window = window = self._app.create_window(title, *_WINDOW_SIZE, 0, 0)
        self.view = Viewport(window, session)
        self.dialogs = dialogs = Dialogs(window, session)
        buttons = {"Open": dialogs.show_open, "Save": dialogs.show_save, "Help": dialogs.show_help}
        buttons |= {"Example": dialogs.show_example, "Recover earlier edits": self._recover_draft}
        self.controls = Controls(session, buttons)
        self.segments = SegmentList(session)
        self._status, self._message, self._bar = gui.Label(""), gui.Label(""), gui.ProgressBar()
        self._panel = column(self.controls.widget, self.segments.header, spacing=10, margin=8)
        self._footer = column(self._status, self._message, self._bar, spacing=2, margin=6)
        for child in (self.view.widget, self._panel, self.segments.widget, self._footer):
            window.add_child(child)
        window.set_on_layout(self._on_layout)
        window.set_on_key(self._on_key)
        window.set_on_close(self._on_close)
        self._held_keys: set[int] = set()
        #: The snapshot that the controls reflect; False until their first update.
        self._shown_snapshot: Snapshot | bool | None = False
        self._footer_state: Any = None
        #: The path of a draft that an earlier window left of this shape, or None.
        self._earlier_draft: Any = None
        # Times on the monotonic clock: when to act on a request to close, and the last idle frame.
        self._close_at, self._idle_at = math.inf, time.monotonic()
        self._is_close_confirmed = self._is_closed = False

    def run(self) -> None:
        """Run the event loop until the window is closed."""
        try:
            while self.refresh():
                pass
        finally:
            if not self._is_closed:
                self._close()
            # Open3D shuts its engine down with the last window, and no widget may outlive that.
            del self.view, self.controls, self.segments, self.dialogs
            del self._panel, self._footer, self.window
            self._app.run_one_tick()

    def refresh(self) -> bool:
        """Draw whatever has changed and process events. Return False once the window is closed."""
        snapshot = self._session.snapshot
        has_changed = self._update_controls(snapshot)
        has_changed |= self._update_footer(snapshot)
        has_changed |= self.segments.update(snapshot)
        if has_changed:
            self.window.set_needs_layout()
        if (snapshot is not None and self.view.show(snapshot)) or has_changed:
            self.window.post_redraw()
        if snapshot is not None and not self._session.is_busy:
            self._handle_requests(snapshot)
        if time.monotonic() > self._close_at and not self._is_closed:
            self._close_at = math.inf
            self.dialogs.confirm_leaving(self._close)
        # The window may also close during the tick.
        return not self._is_closed and self._app.run_one_tick() and not self._is_closed

    def _handle_requests(self, snapshot: Snapshot) -> None:
        """Show the help, take a screenshot or close, if a key has requested that."""
        bench, submit = snapshot.bench, self._session.submit
        if bench.wants_help:
            self.dialogs.show_help()
        if bench.wants_screenshot:
            self.view.capture(lambda pixels: submit(lambda bench: bench.save_screenshot(pixels)))
        wants_close = bench.closing
        bench.wants_help = bench.wants_screenshot = bench.closing = False
        if wants_close:
            self.dialogs.confirm_leaving(self._close)

    def _update_controls(self, snapshot: Snapshot | None) -> bool:
        """Update the title and the controls, and return whether the snapshot is new."""
        previous, self._shown_snapshot = self._shown_snapshot, snapshot
        if snapshot is previous:
            return False
        previous_bench = previous.bench if isinstance(previous, Snapshot) else None
        if snapshot is not None and snapshot.bench is not previous_bench:  # a file was opened
            self.window.title = f"meshseg: {snapshot.bench.editor.name}"
            self._earlier_draft = snapshot.bench.editor.find_earlier_draft()
        self.controls.update(snapshot)
        self.controls.by_name["Recover earlier edits"].visible = self._earlier_draft is not None
        return True

    def _update_footer(self, snapshot: Snapshot | None) -> bool:
        """Update the status, the message and the progress bar, and return whether any changed."""
        session, now = self._session, time.monotonic()
        self._idle_at = self._idle_at if session.is_busy else now
        is_slow = now - self._idle_at > _PROGRESS_DELAY
        status, message, fraction = " ", session.message, None
        if snapshot is not None:
            status = "  |  ".join(filter(None, (snapshot.status, snapshot.bench.legend)))
        if is_slow:
            activity, fraction = session.progress or ("Working", None)
            message = format_progress(activity, fraction)
            if fraction is None:  # unknown progress: sweep the bar in 20 steps, four per second
                fraction = round(now * 4) % 20 / 20
        previous, self._footer_state = self._footer_state, (status, message, fraction)
        self._status.text, self._message.text = status, message
        is_error = session.has_failed and not is_slow
        self._message.text_color = _ERROR_COLOR if is_error else _TEXT_COLOR
        self._bar.visible, self._bar.value = is_slow, fraction or 0
        return self._footer_state != previous

    def _recover_draft(self) -> None:
        draft, self._earlier_draft = self._earlier_draft, None
        self._session.submit(lambda bench: bench.recover(apply_labels(bench.result.shape, draft)))

    def _on_layout(self, context: Any) -> None:
        if self._is_closed:  # Open3D draws one more frame after closing
            return
        area, font_size = self.window.content_rect, context.theme.font_size
        panel_width = min(_PANEL_WIDTH * font_size, area.width // 2)
        footer_height = round(_FOOTER_HEIGHT * font_size)
        width, height = area.width - panel_width, max(area.height - footer_height, 1)
        self.view.widget.frame = gui.Rect(area.x, area.y, width, height)
        self._footer.frame = gui.Rect(area.x, area.y + height, width, footer_height)
        limits = gui.Widget.Constraints()
        limits.width = panel_width
        top = min(self._panel.calc_preferred_size(context, limits).height, area.height - 1)
        self._panel.frame = gui.Rect(area.x + width, area.y, panel_width, top)
        rows = gui.Rect(area.x + width, area.y + top, panel_width, area.height - top)
        self.segments.widget.frame = rows

    def _on_key(self, event: Any) -> bool:
        """Handle a key event, and return whether it was consumed."""
        if self._is_closed:
            return False
        code, is_down = int(event.key), event.type == gui.KeyEvent.Type.DOWN
        self._held_keys = self._held_keys | {code} if is_down else self._held_keys - {code}
        self.segments.extend_selection = bool(self._held_keys & (_SHIFT_KEYS | _CONTROL_KEYS))
        if (name := _KEY_NAMES.get(code)) == "escape":
            self._close_at = math.inf  # cancel the request that `_on_close` received for this key
        if not is_down or name is None:
            return False
        if self.dialogs.by_name:  # an open dialog receives every key but Escape
            if name == "escape":
                self.dialogs.close()
            return name == "escape"
        if self._session.bench is None and name in ("escape", "q"):
            self._close_at = 0
            return True
        binding = find_key_binding(f"ctrl+{name}" if self._held_keys & _CONTROL_KEYS else name)
        if binding and (not event.is_repeat or (binding.can_repeat and not self._session.is_busy)):
            self._session.submit(binding.action)
        return binding is not None

    def _on_close(self) -> bool:
        """Let the window close only once that is confirmed, and otherwise schedule the prompt.

        Open3D also calls this for Escape, before it delivers the key, so the prompt is delayed.
        """
        self._is_closed, self._close_at = self._is_close_confirmed, time.monotonic() + _CLOSE_DELAY
        return self._is_closed

    def _close(self) -> None:
        self._is_close_confirmed = True
        self.window.close()
