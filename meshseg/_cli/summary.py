"""A result's report, as text for people."""

from collections import Counter
from typing import Any

from meshseg._cli.messages import printable
from meshseg._shapes import ELEMENTS

#: How many sizes, surfaces or files are listed before the rest are only counted.
_LISTED = 12


def one_line(told: dict[str, Any]) -> str:
    """The line for one input of a batch."""
    if told.get("skipped"):
        return printable(f"{told['input']}: skipped, since its output is there")
    return printable(f"{_headline(told)} -> {_some(told['outputs'], 2)}")


def summary(told: dict[str, Any]) -> str:
    """The lines for a single input."""
    rows = [(ELEMENTS[told["kind"]], _some([f"{size:,}" for size in told["sizes"]], _LISTED, "  "))]
    if told["unlabelled"]:
        rows.append(("left out", f"{told['unlabelled']:,} stray or with no position (label -1)"))
    if "k_rule" in told:
        rows.append(("k", told["k_rule"]))
    if "converged" in told:
        rows.append(("loop", _loop(told)))
    rows += _surfaces([row for row in told.get("segments", ()) if "kind" in row])
    rows += _printed(told["print"]) if "print" in told else []
    if told["outputs"]:
        rows.append(("wrote", _some(told["outputs"], 4)))
    if "hint" in told:
        rows.append(("hint", told["hint"]))
    lines = [_headline(told), *(f"  {name:<9} {text}" for name, text in rows)]
    return "\n".join(map(printable, lines))


def counted(count: int, noun: str) -> str:
    """As in "1 piece" and "2 pieces"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _headline(told: dict[str, Any]) -> str:
    segments = counted(told["k"], "segment")
    return f"{told['input']}: {segments} by {told['method']} in {told['seconds']:.2f} s"


def _loop(told: dict[str, Any]) -> str:
    words = [f"{told[name]} {name}" for name in ("metric", "centrality") if name in told]
    ending = "converged" if told["converged"] else "stopped unconverged"
    words.append(f"{ending} after {counted(told['rounds'], 'round')}")
    if told.get("cost") is not None:
        words.append(f"cost {told['cost']:.4g}")
    return ", ".join(words)


def _printed(made: dict[str, Any]) -> list[tuple[str, str]]:
    rows = [("size", " x ".join(f"{side:.4g}" for side in made["millimeters"]) + " mm")]
    if "cuts" in made:
        cuts, flat = made["cuts"], sum(cut["flat"] for cut in made["cuts"])
        words = [counted(len(made["names"]), "solid"), f"{counted(len(cuts), 'cut')} ({flat} flat)"]
        words += [f"{counted(made['filled'], 'hole')} filled"] * bool(made["filled"])
        words += [f"{counted(made['thickened'], 'sheet')} thickened"] * bool(made["thickened"])
        rows.append(("kit", ", ".join(words)))
        if pins := sorted(cut["diameter"] for cut in cuts if "pin" in cut):
            rows.append(("pins", f"{len(pins)}, from {pins[0]:.1f} to {pins[-1]:.1f} mm wide"))
    if "filaments" in made:
        pairs = [f"{name} {number}" for name, number in zip(made["names"], made["filaments"])]
        rows.append(("filaments", _some(pairs, _LISTED)))
    return rows


def _surfaces(segments: list[dict[str, Any]]) -> list[tuple[str, str]]:
    if not segments:
        return []
    kinds = Counter(row["kind"] for row in segments).most_common()
    rows = [("kinds", ", ".join(f"{count} {kind}" for kind, count in kinds))]
    segments = [row for row in segments if "parameters" in row]
    for row in segments[:_LISTED]:
        values = row.get("parameters", {}) | {"error": row.get("error")}
        words = (f"{name} {_number(value)}" for name, value in values.items() if value is not None)
        rows.append((f"{row['label']:>5}", "  ".join([f"{row['kind']:<8}", *words])))
    if len(segments) > _LISTED:
        rows.append(("", f"and {len(segments) - _LISTED:,} more: --json or -o FILE.json lists all"))
    return rows


def _number(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, list):
        return f"{value:.5g}"
    noise = 1e-6 * max(map(abs, value))  # beside the largest component
    return f"({', '.join(f'{x if abs(x) > noise else 0:.6g}' for x in value)})"


def _some(items: list[str], most: int, separator: str = ", ") -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest
