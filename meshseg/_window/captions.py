"""The window's status texts, and their rendering to images for the plain window."""

from collections.abc import Callable, Sequence
from math import ceil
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

#: 8-bit sRGB colour behind a caption.
_BACKGROUND_COLOR = (38, 42, 51)
#: 8-bit sRGB colour of ordinary text.
_TEXT_COLOR = (236, 238, 242)
#: 8-bit sRGB colour of key names and hints.
_ACCENT_COLOR = (255, 200, 110)

#: Formatters for the facts about a segment that do not read well as "name value".
_FACT_FORMATTERS: dict[str, Callable[[Any], str]] = {
    "kind": str,
    "given": "input label {}".format,
    "source": "from {}".format,
    "on": "on segment {}".format,
    "color": lambda color: "colour #" + bytes(color[:3]).hex(),
}


def format_status(editor: Editor) -> str:
    """Summarise the current result: its method, k, settings, edits and whether it is saved."""
    step, run = editor.step, editor.step.run
    settings = run.options.as_json() | run.details
    fields = [run.method or "your labels", f"k = {step.result.k}"]
    fields += [f"{name} {settings[name]}" for name in ("metric", "centrality") if name in settings]
    if settings.get("seed"):
        fields.append(f"seed {settings['seed']}")
    if step.round is not None:
        fields.append(f"round {step.round + 1} of {len(run.history)}")
    if step.edit_count:
        fields.append("1 edit" if step.edit_count == 1 else f"{step.edit_count} edits")
    if editor.is_unsaved:
        fields.append("not saved")
    return "  |  ".join(fields)


def format_selection(result: Segmentation, selected: Sequence[int]) -> str | None:
    """Describe the last selected segment: its size, and facts such as its fitted surface."""
    if not selected:
        return None
    label, shape = selected[-1], result.shape
    size, name = int(result.sizes[label]), result.given_names[label]
    title = f"Segment {label}" if name is None else f"Segment {label} ({name})"
    phrases = [f"{title}: {size:,} {ELEMENTS[shape.kind]} ({size / len(shape):.1%})"]
    if isinstance(shape, Mesh):
        area = polygon_areas(subset(shape, np.flatnonzero(result.labels == label))).sum()
        phrases.append(f"area {area:.4g}")
    if result.facts:
        phrases += _format_facts(result.facts[label])
    if len(selected) > 1:
        phrases.append(f"{len(selected)} selected: press m to merge them")
    return ", ".join(phrases) + "."


def format_legend(name: str, values: Floats) -> str:
    """State the values at the two ends of a heat map's colour scale."""
    finite = values[np.isfinite(values)]
    if len(finite) == 0:
        return name
    return f"{name}: {finite.min():.4g} (violet) to {finite.max():.4g} (yellow)"


def format_progress(activity: str, fraction: float | None) -> str:
    """Name the running activity, with the fraction that is done if that is known."""
    return f"{activity}..." if fraction is None else f"{activity}: {fraction:.0%}"


def format_paths(paths: Sequence[Path]) -> str:
    """List the first three paths, and count the rest."""
    remainder = f" and {len(paths) - 3} more" if len(paths) > 3 else ""
    return ", ".join(map(str, paths[:3])) + remainder


def draw_bar(text: str, hint: str, width: int, font_size: int) -> Image.Image:
    """Draw a bar with word-wrapped `text` on the left and `hint` on the right. Sizes are pixels."""
    font = ImageFont.load_default(font_size)
    text_width = width - 2 * font_size - font.getlength(hint)
    lines = [""]
    for word in text.split(" "):
        if lines[-1] and font.getlength(lines[-1] + word) > text_width:
            lines.append("")
        lines[-1] += word + " "
    margin, leading = 0.7, 1.35  # in units of the font size
    height = round(font_size * (margin + leading * len(lines)))
    image = Image.new("RGB", (width, height), _BACKGROUND_COLOR)
    draw = ImageDraw.Draw(image)
    for row, line in enumerate(lines):
        position = margin * font_size, font_size * (1 + leading * row)
        draw.text(position, line, _TEXT_COLOR, font, "lm")
    draw.text((width - margin * font_size, font_size), hint, _ACCENT_COLOR, font, "rm")
    return image


def draw_key_table(entries: Sequence[tuple[str, str]], height: int, font_size: int) -> Image.Image:
    """Draw (keys, description) pairs, in as many columns as are needed to fit `height` pixels."""
    font, line_height = ImageFont.load_default(font_size), 1.3 * font_size
    column_count = ceil(len(entries) / max(1, int(height / line_height) - 1))
    row_count = ceil(len(entries) / column_count)
    column_width, keys_width = 20 * font_size, 7 * font_size
    size = column_width * column_count, round(line_height * (row_count + 1))
    image = Image.new("RGB", size, _BACKGROUND_COLOR)
    draw = ImageDraw.Draw(image)
    for index, (keys, description) in enumerate(entries):
        column, row = divmod(index, row_count)
        x, y = column_width * column + keys_width, line_height * (row + 1)
        draw.text((x, y), keys, _ACCENT_COLOR, font, "rm")
        draw.text((x + font_size, y), description, _TEXT_COLOR, font, "lm")
    return image


def _format_facts(facts: dict[str, Any]) -> list[str]:
    """Turn nested facts into one phrase each, leaving out those that are None or False."""
    phrases = []
    for name, value in facts.items():
        if isinstance(value, dict):
            phrases += _format_facts(value)
        elif name in _FACT_FORMATTERS and value is not None:
            phrases.append(_FACT_FORMATTERS[name](value))
        elif value is True:
            phrases.append(name)
        elif value is not None and value is not False:
            phrases.append(f"{name.replace('_', ' ')} {_format_value(value)}")
    return phrases


def _format_value(value: Any) -> str:
    if not isinstance(value, list | tuple):
        return f"{value:.5g}" if isinstance(value, float) else str(value)
    if not value or not all(isinstance(item, int | float) for item in value):
        return f"({', '.join(map(_format_value, value))})"
    # Rounding a vector relative to its largest component hides numerical noise. At least two
    # decimals remain, so that large map coordinates keep their precision.
    magnitude = int(np.log10(np.abs(value).max() or 1))
    rounded = np.round(value, max(4 - magnitude, 2)) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return f"({', '.join(f'{number:.10g}' for number in rounded)})"
