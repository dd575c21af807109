"""The pickled state of a result. It refers to no class except the shapes and `Options`."""

from dataclasses import replace
from typing import Any

from meshseg._segmentation.record import Segmentation, Workspace, from_partition
from meshseg._segmentation.table import Table

#: Fields that are stored unchanged. The workspace's caches are large, and are rebuilt on demand.
_STORED_FIELDS = ("labels", "sizes", "touching", "details", "ancestor")


def state_of(record: Segmentation) -> dict[str, Any]:
    """Return the state to pickle."""
    columns = record.table.columns()
    # Centres and colours are stored too if they have already been computed.
    columns |= {name: vars(record)[name] for name in ("centers", "colors") if name in vars(record)}
    options = record.options
    if options.like is not None:  # the examples' features are large, so only their paths are kept
        options = replace(options, like=options.as_json()["like"])
    state = {"version": 2, "shape": record.shape, "options": options, "table": columns}
    return state | {name: getattr(record, name) for name in _STORED_FIELDS}


def from_state(state: dict[str, Any]) -> Segmentation:
    """Rebuild the record from the pickled state of any release."""
    if "version" not in state:
        return _from_version_1(state)
    work = Workspace(state["shape"], state["options"])
    stored = {name: state[name] for name in _STORED_FIELDS if name in state}
    return Segmentation(work, table=Table(**state["table"]), **stored)


def _from_version_1(state: dict[str, Any]) -> Segmentation:
    """Read release 1.0.0's state: the attributes of `Result`, with a sorted `Partition`."""
    work = Workspace(state["shape"], state["_options"])
    record = from_partition(work, state["_partition"], colors=state.get("colors"))
    return replace(record, ancestor=state["_ancestor"])
