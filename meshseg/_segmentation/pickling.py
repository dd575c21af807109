"""A record as the state of a pickle. It names no class but the shapes and `Options`."""

from dataclasses import replace
from typing import Any

from meshseg._segmentation.record import Segmentation, Workspace, from_partition
from meshseg._segmentation.table import Table

#: The fields that are stored as they are. Working copies are large, and can be made again.
_PLAIN = ("labels", "sizes", "touching", "details", "ancestor")


def state_of(record: Segmentation) -> dict[str, Any]:
    """What a pickle holds."""
    columns = record.table.columns()
    columns |= {name: vars(record)[name] for name in ("centers", "colors") if name in vars(record)}
    state = {"version": 2, "shape": record.shape, "options": record.options, "table": columns}
    return state | {name: getattr(record, name) for name in _PLAIN}


def from_state(state: dict[str, Any]) -> Segmentation:
    """The record in a pickle of any release."""
    if "version" not in state:
        return _from_version_1(state)
    work = Workspace(state["shape"], state["options"])
    plain = {name: state[name] for name in _PLAIN if name in state}
    return Segmentation(work, table=Table(**state["table"]), **plain)


def _from_version_1(state: dict[str, Any]) -> Segmentation:
    """1.0.0 stored the attributes of `Result`, among them a `Partition` that is already sorted."""
    work = Workspace(state["shape"], state["_options"])
    record = from_partition(work, state["_partition"], colors=state.get("colors"))
    return replace(record, ancestor=state["_ancestor"])
