"""The words in the window, and the strips of pixels that carry them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from meshseg._arrays import Floats
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import ELEMENTS, Mesh
from meshseg._shapes.subsets import subset
from meshseg._shapes.triangulate import polygon_areas
from meshseg._window.editor import Editor

_PAPER, _INK, _ACCENT = (38, 42, 51), (236, 238, 242), (255, 200, 110)

#: The facts that are not told as a name and a number.
_WORDING: dict[str, Callable[[Any], str]] = {
    "given": "given as {}".format,
    "source": "from {}".format,
    "on": "on segment {}".format,
    "color": lambda color: "colour #" + bytes(color[:3]).hex(),
}


def status(editor: Editor) -> str:
    """The method, k and whatever else decides the result on show."""
    step = editor.step
    run, known = step.run, step.run.options.as_json() | step.run.details
    words = [run.method or "your labels", f"k = {step.result.k}"]
    words += [f"{name} {known[name]}" for name in ("metric", "centrality") if name in known]
    if known.get("seed"):
        words.append(f"seed {known['seed']}")
    if step.round is not None:
        words.append(f"round {step.round + 1} of {len(run.history)}")
    if step.edits:
        words.append(f"{step.edits} edit{'s' * (step.edits > 1)}")
    if editor.unsaved:
        words.append("not saved")
    return "  |  ".join(words)


def selection(result: Segmentation, selected: Sequence[int]) -> str | None:
    """The size of the last segment selected, and any surface that was fitted to it."""
    if not selected:
        return None
    label, shape = selected[-1], result.shape
    size = int(result.sizes[label])
    name = result.given_names[label]
    title = f"Segment {label}" if name is None else f"Segment {label} ({name})"
    words = [f"{title}: {size:,} {ELEMENTS[shape.kind]} ({size / len(shape):.1%})"]
    if isinstance(shape, Mesh):
        area = polygon_areas(subset(shape, np.flatnonzero(result.labels == label))).sum()
        words.append(f"area {area:.4g}")
    if result.facts:
        words += _facts(result.facts[label])
    if len(selected) > 1:
        words.append(f"{len(selected)} selected: m merges them")
    return ", ".join(words) + "."


def legend(name: str, values: Floats) -> str:
    """What the ends of a heat map stand for."""
    known = values[np.isfinite(values)]
    return (
        f"{name}: {known.min():.4g} (violet) to {known.max():.4g} (yellow)" if len(known) else name
    )


def progress(work: str, done: float | None) -> str:
    """The step under way."""
    return f"{work}..." if done is None else f"{work}: {done:.0%}"


def files(paths: Sequence[Path]) -> str:
    """A few paths, and the count of the rest."""
    more = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return ", ".join(map(str, paths[:3])) + more


def bar(text: str, aside: str, width: int, letter: int) -> Image.Image:
    """A strip of this width: `text`, wrapped if it must be, and `aside` at the right."""
    font = ImageFont.load_default(letter)
    room = width - 2 * letter - font.getlength(aside)
    lines = [""]
    for word in text.split(" "):
        if lines[-1] and font.getlength(lines[-1] + word) > room:
            lines.append("")
        lines[-1] += word + " "
    image = Image.new("RGB", (width, round(letter * (0.7 + 1.35 * len(lines)))), _PAPER)
    draw = ImageDraw.Draw(image)
    for row, line in enumerate(lines):
        draw.text((0.7 * letter, letter * (1 + 1.35 * row)), line, _INK, font, "lm")
    draw.text((width - 0.7 * letter, letter), aside, _ACCENT, font, "rm")
    return image


def table(rows: Sequence[tuple[str, str]], height: int, letter: int) -> Image.Image:
    """Keys and their meanings, in as many columns as it takes to fit this height."""
    font, line = ImageFont.load_default(letter), 1.3 * letter
    columns = -(-len(rows) // max(1, int(height / line) - 1))
    down = -(-len(rows) // columns)
    image = Image.new("RGB", (20 * letter * columns, round(line * (down + 1))), _PAPER)
    draw = ImageDraw.Draw(image)
    for place, (names, text) in enumerate(rows):
        x, y = letter * (20 * (place // down) + 7), line * (place % down + 1)
        draw.text((x, y), names, _ACCENT, font, "rm")
        draw.text((x + letter, y), text, _INK, font, "lm")
    return image


def _facts(facts: dict[str, Any]) -> list[str]:
    words = []
    for name, value in facts.items():
        if isinstance(value, dict):
            words += _facts(value)
        elif name in _WORDING:
            words += [] if value is None else [_WORDING[name](value)]
        elif name == "kind" or value is True:
            words.append(value if name == "kind" else name)
        elif value is not None and value is not False:
            words.append(f"{name.replace('_', ' ')} {_plain(value)}")
    return words


def _plain(value: Any) -> str:
    if isinstance(value, list | tuple):  # noise is rounded away, but map coordinates survive
        if not value or not all(isinstance(each, int | float) for each in value):
            return f"({', '.join(map(_plain, value))})"
        digits = int(np.log10(np.abs(value).max() or 1))
        rounded = np.round(value, max(4 - digits, 2)) + 0.0
        return f"({', '.join(f'{each:.10g}' for each in rounded)})"
    return f"{value:.5g}" if isinstance(value, float) else str(value)
