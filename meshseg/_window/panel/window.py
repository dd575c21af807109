"""Puts the view, the panel and a line of messages into one window, and passes the keys on."""

import math
import time
from typing import Any

from open3d.visualization import gui

from meshseg._window import captions
from meshseg._window.display import PANEL_SIZE, preferring_x
from meshseg._window.drafts import labelled
from meshseg._window.keys import key_named
from meshseg._window.panel.controls import Controls
from meshseg._window.panel.dialogs import Dialogs
from meshseg._window.panel.listing import Listing
from meshseg._window.panel.view import View
from meshseg._window.panel.widgets import column
from meshseg._window.session import Frame, Session

#: The panel's width, in heights of a letter.
_WIDTH = 20

#: Work that is over within so many seconds shows no progress.
_QUICK = 0.3

_KEYS = gui.KeyName
_NAMES = {code: chr(code).lower() for code in range(33, 123)} | {ord("="): "+"}
_NAMES |= {
    int(getattr(_KEYS, key)): name
    for name, keys in {
        **{
            name: name.upper() for name in ("escape", "enter", "tab", "left", "right", "up", "down")
        },
        "delete": "DELETE BACKSPACE",
        "pageup": "PAGE_UP",
        "pagedown": "PAGE_DOWN",
    }.items()
    for key in keys.split()
}
_CONTROL = {int(key) for key in (_KEYS.LEFT_CONTROL, _KEYS.RIGHT_CONTROL, _KEYS.META)}
_SHIFT = {int(_KEYS.LEFT_SHIFT), int(_KEYS.RIGHT_SHIFT)}
_TEXT, _FAULT = gui.Color(0.9, 0.9, 0.9), gui.Color(1.0, 0.55, 0.45)


class PanelWindow:
    """All that is slow is the session's to do. This only shows its frames."""

    def __init__(self, session: Session, title: str) -> None:
        self._session, self._app = session, gui.Application.instance
        with preferring_x():
            self._app.initialize()
            self.window = window = self._app.create_window(title, *PANEL_SIZE, 0, 0)
        self.view, self.dialogs = View(window, session), Dialogs(window, session)
        others = {"Open": self.dialogs.open, "Save": self.dialogs.save, "Help": self.dialogs.help}
        self.controls = Controls(session, others | {"Recover earlier edits": self._recover})
        self.listing = Listing(session)
        self._status, self._message, self._bar = gui.Label(""), gui.Label(""), gui.ProgressBar()
        self._side = column(self.controls.widget, self.listing.widget, spacing=10, margin=8)
        self._foot = column(self._status, self._message, self._bar, spacing=2, margin=6)
        for child in (self.view.widget, self._side, self._foot):
            window.add_child(child)
        window.set_on_layout(self._lay_out)
        window.set_on_key(self._on_key)
        window.set_on_close(self._on_close)
        self._held: set[int] = set()
        self._shown: Frame | bool | None = False
        self._said: Any = None
        self._draft: Any = None
        self._close_at = math.inf
        self._idle_at, self._leaving, self._closed = time.monotonic(), False, False

    def run(self) -> None:
        """Serve the user until the window is closed."""
        try:
            while self.refresh():
                pass
        finally:
            if not self._closed:
                self._leave()
            # Open3D ends its engine with the last window, and nothing of it may be held then.
            for name in ("view", "controls", "listing", "dialogs", "_side", "_foot", "window"):
                delattr(self, name)
            self._app.run_one_tick()

    def refresh(self) -> bool:
        """Draw whatever has changed, and take in events. False once the window is closed."""
        frame, session = self._session.frame, self._session
        new = [self._show_controls(frame), self._show_message(frame)]
        new.append(self.listing.show(frame, self._side.frame.get_bottom() - 8))
        if any(new):
            self.window.set_needs_layout()
        if (frame is not None and self.view.show(frame)) or any(new):
            self.window.post_redraw()
        if frame is not None and not session.busy:
            self._obey(frame)
        if time.monotonic() > self._close_at and not self._closed:
            self._close_at = math.inf
            self.dialogs.before_leaving(self._leave)
        return not self._closed and self._app.run_one_tick() and not self._closed

    def _obey(self, frame: Frame) -> None:
        """Do what a key has asked of the window itself."""
        bench, ask = frame.bench, self._session.ask
        if bench.helping:
            self.dialogs.help()
        if bench.shooting:
            self.view.capture(lambda pixels: ask(lambda bench: bench.save_screenshot(pixels)))
        closing = bench.closing
        bench.helping = bench.shooting = bench.closing = False
        if closing:
            self.dialogs.before_leaving(self._leave)

    def _show_controls(self, frame: Frame | None) -> bool:
        before, self._shown = self._shown, frame
        if frame is before:
            return False
        if frame is not None and not (isinstance(before, Frame) and before.bench is frame.bench):
            self.window.title = f"meshseg: {frame.bench.editor.name}"
            self._draft = frame.bench.editor.old_draft()
        self.controls.show(frame)
        self.controls.named["Recover earlier edits"].visible = self._draft is not None
        return True

    def _show_message(self, frame: Frame | None) -> bool:
        session, now = self._session, time.monotonic()
        self._idle_at = self._idle_at if session.busy else now
        work = (session.progress or ("Working", None)) if now - self._idle_at > _QUICK else None
        status = "  |  ".join(filter(None, (frame.status, frame.bench.legend))) if frame else " "
        message = captions.progress(*work) if work else session.message
        done = work and (round(now * 4) % 20 / 20 if work[1] is None else work[1])
        before, self._said = self._said, (status, message, done)
        self._status.text, self._message.text = status, message
        self._message.text_color = _FAULT if session.failed and not work else _TEXT
        self._bar.visible, self._bar.value = work is not None, done or 0
        return self._said != before

    def _recover(self) -> None:
        draft, self._draft = self._draft, None
        self._session.ask(lambda bench: bench.recover(labelled(bench.result.shape, draft)))

    def _lay_out(self, context: Any) -> None:
        if self._closed:  # a last frame is drawn
            return
        whole, letter = self.window.content_rect, context.theme.font_size
        side, foot = min(_WIDTH * letter, whole.width // 2), round(4.6 * letter)
        width, height = whole.width - side, max(whole.height - foot, 1)
        self.view.widget.frame = gui.Rect(whole.x, whole.y, width, height)
        self._foot.frame = gui.Rect(whole.x, whole.y + height, width, foot)
        self._side.frame = gui.Rect(whole.x + width, whole.y, side, whole.height)

    def _on_key(self, event: Any) -> bool:
        if self._closed:
            return False
        code, down = int(event.key), event.type == gui.KeyEvent.Type.DOWN
        self._held = self._held | {code} if down else self._held - {code}
        self.listing.adding = bool(self._held & (_SHIFT | _CONTROL))
        if _NAMES.get(code) == "escape":
            self._close_at = math.inf
        if not down or code not in _NAMES:
            return False
        if self.dialogs.named:
            if _NAMES[code] == "escape":
                self.dialogs.close()
            return _NAMES[code] == "escape"
        if self._session.bench is None and _NAMES[code] in ("escape", "q"):
            self._close_at = 0
            return True
        key = key_named("ctrl+" * bool(self._held & _CONTROL) + _NAMES[code])
        if key and (not event.is_repeat or (key.repeats and not self._session.busy)):
            self._session.ask(key.action)
        return key is not None

    def _on_close(self) -> bool:
        """Open3D also calls this for Escape, before the key arrives; so the answer waits."""
        self._closed, self._close_at = self._leaving, time.monotonic() + _QUICK
        return self._closed

    def _leave(self) -> None:
        self._leaving = True
        self.window.close()
