"""Segment names, which can be any non-empty string but must be unique within a result."""

from collections.abc import Iterable


def make_unique(names: Iterable[str | None]) -> list[str | None]:
    """Make names unique by appending `_2`, `_3`, ... to repeats. None stays None."""
    names = list(names)
    taken, last_suffix, unique_names = set(names), dict[str, int](), []
    for name in names:
        if name is not None and name in last_suffix:
            base = name
            while name in taken:
                last_suffix[base] += 1
                name = f"{base}_{last_suffix[base]}"
            taken.add(name)
        elif name is not None:
            last_suffix[name] = 1
        unique_names.append(name)
    return unique_names


def with_defaults(given: list[str | None]) -> list[str]:
    """Replace None with `segment_N`, adding a suffix if a given name already uses that."""
    defaults = [f"segment_{label}" for label, name in enumerate(given) if name is None]
    explicit = [name for name in given if name is not None]
    unique_defaults = iter(make_unique([*explicit, *defaults])[len(explicit) :])
    return [str(next(unique_defaults)) if name is None else name for name in given]
