"""The dialogs: open, save, the question before edits are left, and the keys."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from open3d.visualization import gui

from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension
from meshseg._options import SaveOptions, options_in
from meshseg._window.keys import help_rows
from meshseg._window.panel.widgets import button, checkbox, column, field, fill, parsed, row
from meshseg._window.session import Session
from meshseg._window.tools import Workbench

#: What a name ends with, before its extension, if it asks for a file a segment.
_APART = "_{part_name}"


class Dialogs:
    """`named` has the controls of the dialog that is open, and is empty if there is none."""

    def __init__(self, window: Any, session: Session) -> None:
        self._window, self._session = window, session
        self.named: dict[str, Any] = {}

    def open(self) -> None:
        """Ask for a file, once any edits are safe."""
        self.before_leaving(self._choose_input)

    def before_leaving(self, then: Callable[[], None]) -> None:
        """Go on at once, or else ask what to do about unsaved edits."""
        bench = self._session.bench
        if bench is None or not bench.editor.at_stake:
            return then()
        choices = {"Save": lambda: self.save(then), "Don't save": then}
        return self._show([f"Your edits to {bench.editor.name} are not saved."], choices)

    def help(self) -> None:
        grid, rows = gui.VGrid(6, 2), help_rows()
        third = -(-len(rows) // 3)
        for place in range(third):
            for text in (x for pair in (*rows[place::third], ("", ""))[:3] for x in pair):
                grid.add_child(gui.Label(f"{text}    "))
        self._show([grid, self._strut(50)], {}, "Close")

    def save(self, then: Callable[[], None] | None = None) -> None:
        """Ask for a file, its format and its options. `then` follows if it was written."""
        if (bench := self._session.bench) is None:
            return
        editor, formats = bench.editor, bench.formats()
        path, kind, grid = gui.TextEdit(), gui.Combobox(), gui.VGrid(3, 5)
        path.text_value = str(editor.outputs[0] if editor.outputs else editor.target(formats[0]))
        typed = [path.text_value]  # the widgets are gone when the dialog's answer is carried out
        path.set_on_text_changed(typed.append)
        given: dict[str, Any] = {}
        for name, option in options_in(SaveOptions).items():
            value = getattr(editor.saving, name)
            made = field(name, option, value, lambda x, name=name: given.update({name: x}))  # type: ignore[misc]
            for child in (gui.Label(name.replace("_", " ")), made, gui.Label(option.help)):
                grid.add_child(child)

        def rename(*_: Any) -> None:
            base = str(Path(path.text_value or editor.name).with_suffix("")).removesuffix(_APART)
            ending = _APART * (apart.checked and "{part" not in base) + kind.selected_text
            path.text_value = base + ending
            typed.append(base + ending)

        def write(bench: Workbench, target: Path) -> str:
            known = options_in(SaveOptions)
            values = {n: parsed(n, known[n], x, getattr(SaveOptions, n)) for n, x in given.items()}
            if "solids" in values and not values["solids"]:
                values |= {"pins": False, "clearance": None}
            said = bench.save_as(target, replace(editor.saving, **values))
            if then is not None:
                gui.Application.instance.post_to_main_thread(self._window, then)
            return said

        def confirm() -> None:
            target = Path(typed[-1]).expanduser()

            def ask() -> None:
                self._session.ask(lambda bench: write(bench, target))

            if target.exists() and target not in editor.outputs:
                return self._show([f"{target} is there already."], {"Replace": ask})
            return ask()

        apart = checkbox("one file a segment", rename)
        apart.checked = "{part" in path.text_value
        fill(kind, formats, extension(path.text_value))
        kind.set_on_selection_changed(rename)
        lines = [row("File", path), row("Format", kind, apart), grid, self._strut(46)]
        self._show(lines, {"Save": confirm})
        self.named |= {"path": path, "format": kind, "apart": apart}

    def close(self) -> None:
        if self.named:
            self.named = {}
            self._window.close_dialog()

    def _strut(self, letters: int) -> Any:
        """Holds a dialog this wide, since a grid asks for too little room."""
        made = gui.Horiz()
        made.add_fixed(letters * self._window.theme.font_size)
        return made

    def _choose_input(self) -> None:
        dialog = gui.FileDialog(gui.FileDialog.OPEN, "Open", self._window.theme)
        readable = [name for name, each in FORMATS.items() if each.reads]
        dialog.add_filter(" ".join([*readable, ".gz"]), "Meshes, point clouds and graphs")
        dialog.add_filter("", "All files")
        dialog.set_on_cancel(self.close)
        dialog.set_on_done(self._closing(lambda path: self._session.open(Path(path))))
        self.named = {"files": dialog}
        self._window.show_dialog(dialog)

    def _closing(self, then: Callable[..., Any]) -> Callable[..., None]:
        """A callback that first closes the dialog. It waits, since that ends its own widget."""

        def later(*arguments: Any) -> None:
            def both() -> None:
                self.close()
                then(*arguments)

            gui.Application.instance.post_to_main_thread(self._window, both)

        return later

    def _show(self, lines: list[Any], choices: dict[str, Any], out: str = "Cancel") -> None:
        self.close()
        choices = choices | {out: lambda: None}
        self.named = {text: button(text, self._closing(does)) for text, does in choices.items()}
        dialog = gui.Dialog("meshseg")
        dialog.add_child(column(*lines, row(None, *self.named.values()), spacing=10, margin=14))
        self._window.show_dialog(dialog)
