"""The modal dialogs: Open, Save, Example, the prompt about unsaved edits, and the help."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from open3d.visualization import gui

from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension
from meshseg._options import SaveOptions, describe_options
from meshseg._window.keys import help_rows
from meshseg._window.option_choices import applicable_save_options
from meshseg._window.panel import widgets as ui
from meshseg._window.session import Session
from meshseg._window.tools import Workbench

#: The placeholder before a file name's extension that requests one file per segment.
_PER_SEGMENT = "_{part_name}"
#: Buttons in one row of the formats.
_FORMATS_PER_ROW = 12


class Dialogs:
    """Shows one dialog at a time. `by_name` holds its controls, and is empty if none is open."""

    def __init__(self, window: Any, session: Session) -> None:
        self._window, self._session = window, session
        self.by_name: dict[str, Any] = {}

    def show_open(self) -> None:
        """Offer to save any edits, and then ask for a file to open."""
        readable = [*(name for name in FORMATS if FORMATS[name].is_readable), ".gz"]
        kinds = "Meshes, point clouds and graphs"
        self.confirm_leaving(partial(self._choose_file, readable, kinds, self._session.open))

    def show_example(self) -> None:
        """Ask for a saved result, and then label the shape like it."""

        def confirm(path: Path) -> None:
            lines = [
                f"Find the parts of {path.name} on this shape?",
                "The image model is more accurate. It is downloaded on first use.",
                self._spacer(32),
            ]
            buttons = {
                text: partial(
                    self._session.submit, partial(Workbench.apply_example, path=path, vision=vision)
                )
                for text, vision in (("With the image model", True), ("By shape alone", False))
            }
            self._show(lines, buttons)

        saved = [name for name in FORMATS if "read_result" in FORMATS[name].optional_functions]
        self._choose_file(saved, "Saved results and projects", confirm)

    def confirm_leaving(self, proceed: Callable[[], None]) -> None:
        """Call `proceed`. If there are unsaved edits, first let the user save them or cancel."""
        bench = self._session.bench
        if bench is None or not bench.editor.needs_save_prompt:
            return proceed()
        buttons = {"Save": partial(self.show_save, proceed), "Don't save": proceed}
        return self._show([f"Your edits to {bench.editor.name} are not saved."], buttons)

    def show_help(self) -> None:
        """List the mouse gestures and the keys, in three columns of (input, description) pairs."""
        entries = help_rows()
        length = -(-len(entries) // 3)
        columns = [zip(*entries[i : i + length]) for i in range(0, len(entries), length)]
        self._show([ui.row(*map("\n".join, chain(*columns)), spacing=20)], {}, "Close")

    def show_save(self, on_saved: Callable[[], None] | None = None) -> None:
        """Ask for a file, its format and the save options. Call `on_saved` once it is written."""
        if (bench := self._session.bench) is not None:
            editor, suffix = bench.editor, bench.writable_formats()[0]
            path = editor.outputs[0] if editor.outputs else editor.default_path(suffix)
            self._show_save_form(bench, str(path), {}, on_saved)

    def _show_save_form(
        self,
        bench: Workbench,
        initial_path: str,
        entries: dict[str, str | bool],
        on_saved: Callable[[], None] | None,
    ) -> None:
        """Show the options that apply to a path. `entries` holds what the user has set so far."""
        editor, formats = bench.editor, bench.writable_formats()
        path_field, options_grid = gui.TextEdit(), gui.VGrid(3, 5)
        # The widgets are destroyed before the file is written, so their contents are copied here.
        path_field.text_value, typed_paths = initial_path, [initial_path]
        offered = applicable_save_options(bench.result, initial_path)
        fields = {}
        for name in offered:
            value = entries.get(name, getattr(editor.save_options, name))
            on_change = partial(entries.__setitem__, name)
            fields[name] = ui.option_widget(SaveOptions, name, value, on_change)
            help_text = describe_options(SaveOptions)[name].help
            ui.add_children(options_grid, name.replace("_", " "), fields[name], help_text)

        def follow_path(text: str) -> None:
            """Show the form again if other options apply, since a dialog cannot be resized."""
            typed_paths.append(text)
            if extension(text) in formats:
                for suffix, button in format_buttons.items():
                    button.is_on = suffix == extension(text)
                per_segment.enabled = not FORMATS[extension(text)].needs_labels
                if applicable_save_options(bench.result, text) != offered:
                    self._close_then(partial(self._show_save_form, bench, text, entries, on_saved))

        def update_path(suffix: str | None) -> None:
            """Make the file name match the format and the checkbox."""
            path = Path(path_field.text_value or editor.name)
            suffix = suffix or (extension(path) if extension(path) in formats else formats[0])
            stem = str(path.with_suffix("")).removesuffix(_PER_SEGMENT)
            per_segment.checked &= not FORMATS[suffix].needs_labels
            placeholder = _PER_SEGMENT if per_segment.checked and "{part" not in stem else ""
            path_field.text_value = stem + placeholder + suffix
            follow_path(path_field.text_value)

        def write(path: Path, bench: Workbench) -> str:
            """Save the result. This runs on the worker thread."""
            names = [name for name in offered if name in entries]
            changes = {name: ui.parse_option(SaveOptions, name, entries[name]) for name in names}
            if "solids" in changes and not changes["solids"]:
                changes |= {"pins": False, "clearance": None}  # these apply only to solids
            message = bench.save_as(path, replace(editor.save_options, **changes))
            if on_saved is not None:
                gui.Application.instance.post_to_main_thread(self._window, on_saved)
            return message

        def confirm() -> None:
            """Queue the save, but ask first if it would overwrite another file."""
            path = Path(typed_paths[-1]).expanduser()
            submit = partial(self._session.submit, partial(write, path))
            is_own = path in editor.outputs or path == editor.default_path(extension(path))
            if path.exists() and not is_own:
                return self._show([f"{path} already exists."], {"Replace": submit})
            return submit()

        per_segment = ui.checkbox("one file per segment", lambda _: update_path(None))
        per_segment.checked = "{part" in path_field.text_value
        # These are buttons because Open3D draws a combo box's list behind a dialog.
        format_buttons = {x: ui.button(x, partial(update_path, x)) for x in formats}
        for button in format_buttons.values():
            button.toggleable = True
        follow_path(initial_path)
        path_field.set_on_text_changed(follow_path)
        buttons, step = list(format_buttons.values()), _FORMATS_PER_ROW
        format_rows = [ui.row(*buttons[i : i + step], None) for i in range(0, len(buttons), step)]
        rows = ui.row("File", path_field), *format_rows, per_segment, options_grid
        self._show([*rows, self._spacer(50)], {"Save": confirm})
        self.by_name |= {"path": path_field, "per segment": per_segment} | format_buttons | fields

    def close(self) -> None:
        """Close the open dialog, if there is one."""
        if self.by_name:
            self.by_name = {}
            self._window.close_dialog()

    def _spacer(self, width_em: int) -> Any:
        """An empty row that sets a dialog's width, since a grid requests too little."""
        spacer = gui.Horiz()
        spacer.add_fixed(width_em * self._window.theme.font_size)
        return spacer

    def _choose_file(self, suffixes: list[str], kinds: str, use: Callable[[Path], None]) -> None:
        dialog = gui.FileDialog(gui.FileDialog.OPEN, "Open", self._window.theme)
        dialog.add_filter(" ".join(suffixes), kinds)
        dialog.add_filter("", "All files")
        dialog.set_on_cancel(self.close)
        dialog.set_on_done(lambda path: self._close_then(partial(use, Path(path))))
        self.by_name = {"files": dialog}
        self._window.show_dialog(dialog)

    def _close_then(self, callback: Callable[[], None]) -> None:
        """Close the dialog and call `callback`. It is deferred, as closing destroys the caller."""

        def close_and_call() -> None:
            self.close()
            callback()

        gui.Application.instance.post_to_main_thread(self._window, close_and_call)

    def _show(self, rows: list[Any], buttons: dict[str, Any], dismiss: str = "Cancel") -> None:
        """Show `rows` above a button for each callback, and one more that only closes."""
        self.close()
        for text, callback in (buttons | {dismiss: lambda: None}).items():
            self.by_name[text] = ui.button(text, partial(self._close_then, callback))
        dialog, button_row = gui.Dialog("meshseg"), ui.row(None, *self.by_name.values())
        dialog.add_child(ui.column(*rows, button_row, spacing=10, margin=14))
        self._window.show_dialog(dialog)
