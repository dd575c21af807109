"""Formats the report on a segmented input as text. `--json` prints the same report unformatted."""

from collections import Counter
from typing import Any

from meshseg._cli.messages import printable
from meshseg._methods import method_traits
from meshseg._shapes import ELEMENTS

#: The heading and the text of each line under a summary's headline.
Rows = list[tuple[str, str]]

#: The maximum number of sizes, surfaces or segments listed. Any others are only counted.
_MAX_LISTED = 12

#: An automatic cut into this many segments gets its method's `hint_if_many`, unless it has a hint.
_MANY_SEGMENTS = 16


def format_line(report: dict[str, Any]) -> str:
    """Format the single line that is printed for one input of a batch."""
    if report.get("skipped"):
        reason = "its output exists" if report["outputs"] else "it has no points"
        return printable(f"{report['input']}: skipped, because {reason}")
    return printable(f"{_format_headline(report)} -> {join_truncated(report['outputs'], 2)}")


def format_summary(report: dict[str, Any], is_automatic: bool) -> str:
    """Format the full summary that is printed when there is only one input."""
    sizes = join_truncated([f"{size:,}" for size in report["sizes"]], _MAX_LISTED, "  ")
    rows = [("sizes", f"{sizes} ({ELEMENTS[report['kind']]})")]
    if report["unlabelled"]:
        rows.append(("label -1", f"{report['unlabelled']:,} in no segment (such as outliers)"))
    if report.get("category"):
        names = [segment["name"] for segment in report.get("segments", ()) if "name" in segment]
        rows.append(("category", report["category"]))
        if names:
            rows.append(("parts", join_truncated(names, 2 * _MAX_LISTED)))
    if "k_rule" in report:
        rows.append(("k from", report["k_rule"]))
    if "converged" in report:
        rows.append(("k-means", _format_kmeans(report)))
    rows += _surface_rows([segment for segment in report.get("segments", ()) if "kind" in segment])
    if "isolated" in report:
        rows.append(("isolated", f"{report['isolated']:,} {ELEMENTS[report['kind']]}"))
    rows += _printing_rows(report["print"]) if "print" in report else []
    if report["outputs"]:
        rows.append(("wrote", join_truncated(report["outputs"], 4)))
    hint = report.get("hint")
    if hint is None and is_automatic and report["k"] >= _MANY_SEGMENTS:
        hint = method_traits(report["method"]).hint_if_many
    if hint is not None:
        rows.append(("hint", hint))
    lines = [_format_headline(report), *(f"  {heading:<9} {text}" for heading, text in rows)]
    return "\n".join(map(printable, lines))


def join_truncated(items: list[str], max_count: int, separator: str = ", ") -> str:
    """Join the first `max_count` items and count the others, as in "a, b and 3 more"."""
    remainder = f" and {len(items) - max_count:,} more" if len(items) > max_count else ""
    return separator.join(items[:max_count]) + remainder


def _pluralize(count: int, noun: str) -> str:
    """Format a count, as in "1 segment" or "2 segments"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _format_headline(report: dict[str, Any]) -> str:
    segments = _pluralize(report["k"], "segment")
    method = f" (method {report['method']})" if report["method"] else ""
    return f"{report['input']}: {segments} in {report['seconds']:.2f} s{method}"


def _format_kmeans(report: dict[str, Any]) -> str:
    phrases = [f"{report[key]} {key}" for key in ("metric", "centrality") if key in report]
    outcome = "converged" if report["converged"] else "stopped without converging"
    phrases.append(f"{outcome} after {_pluralize(report['rounds'], 'round')}")
    if report.get("cost") is not None:
        phrases.append(f"cost {report['cost']:.4g}")
    if report.get("imbalance") is not None:
        phrases.append(f"masses within {report['imbalance']:.1%} of the mean")
    return ", ".join(phrases)


def _printing_rows(printing: dict[str, Any]) -> Rows:
    """Describe the size, solids, pins and filaments of a model prepared for 3D printing."""
    rows = [("size", " x ".join(f"{side:.4g}" for side in printing["millimeters"]) + " mm")]
    if (cuts := printing.get("cuts")) is not None:
        text = f"{_pluralize(len(printing['names']), 'solid')}, {_pluralize(len(cuts), 'cut')}"
        text += f" ({sum(cut['flat'] for cut in cuts)} flat)"
        for noun, repair in (("hole", "filled"), ("sheet", "thickened")):
            text += f", {_pluralize(printing[repair], noun)} {repair}" if printing[repair] else ""
        rows.append(("kit", text))
        if widths := sorted(cut["diameter"] for cut in cuts if "pin" in cut):
            span = " to ".join(dict.fromkeys(f"{width:.1f}" for width in (widths[0], widths[-1])))
            bare = len(cuts) - len(widths)
            remark = f"; {_pluralize(bare, 'cut')} without one" if bare else ""
            rows.append(("pins", f"{len(widths)}, {span} mm wide{remark}"))
        elif any("no_pin" in cut for cut in cuts):
            rows.append(("pins", "none, so the parts must be glued"))
    for slot in printing.get("slots", ()):
        color = (
            f"{slot['color']} ({slot['color_name']})" if slot["color"] else "colour not recorded"
        )
        names = join_truncated([printing["names"][i] for i in slot["segments"]], _MAX_LISTED)
        rows.append((f"slot {slot['slot']}", f"{color}: {names}"))
    return rows


def _surface_rows(segments: list[dict[str, Any]]) -> Rows:
    """Count the segments of each kind, and list the parameters of the fitted surfaces."""
    if not segments:
        return []
    kind_counts = Counter(segment["kind"] for segment in segments).most_common()
    rows = [("kinds", ", ".join(f"{count} {kind}" for kind, count in kind_counts))]
    surfaces = [segment for segment in segments if "parameters" in segment]
    for surface in surfaces[:_MAX_LISTED]:
        values = surface["parameters"] | {"error": surface.get("error")}
        phrases = (f"{name} {_format_parameter(x)}" for name, x in values.items() if x is not None)
        rows.append((f"{surface['label']:>5}", "  ".join([f"{surface['kind']:<8}", *phrases])))
    if len(surfaces) > _MAX_LISTED:
        rows.append(("", f"and {len(surfaces) - _MAX_LISTED:,} more (--json lists them all)"))
    return rows


def _format_parameter(value: bool | float | list[float]) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, list):
        return f"{value:.5g}"
    noise = 1e-6 * max(map(abs, value))  # smaller components of a vector are printed as 0
    return f"({', '.join(f'{x if abs(x) > noise else 0:.6g}' for x in value)})"
