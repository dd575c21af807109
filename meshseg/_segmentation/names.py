"""Segments' names. Any text is one, and no two segments share one."""

from collections.abc import Iterable


def distinct(names: Iterable[str | None]) -> list[str | None]:
    """The names, with a number after each that came before."""
    names = list(names)
    taken, last, found = set(names), dict[str, int](), []
    for name in names:
        if name is not None and name in last:
            base = name
            while name in taken:
                last[base] += 1
                name = f"{base}_{last[base]}"
            taken.add(name)
        elif name is not None:
            last[name] = 1
        found.append(name)
    return found


def with_defaults(given: list[str | None]) -> list[str]:
    """A name for every label. A default makes way for a given name that is the same."""
    defaults = [f"segment_{label}" for label, name in enumerate(given) if name is None]
    own = [name for name in given if name is not None]
    spare = iter(distinct([*own, *defaults])[len(own) :])
    return [str(next(spare)) if name is None else name for name in given]
