"""The table of centralities. K-means moves each centre to the most central site of its cell."""

from importlib import import_module
from typing import Any

from meshseg._centrality.cells import Centrality
from meshseg._centrality.custom import wrap_centrality
from meshseg._errors import UsageError
from meshseg._options import check_choice

#: Each is a module of this package with a function of the same name, imported on first use.
CENTRALITIES = ("closeness", "harmonic", "pagerank", "eigenvector", "information", "voterank")


def check_centrality(centrality: Any) -> None:
    """Raise `UsageError` unless `centrality` is a known name or a function."""
    if isinstance(centrality, str):
        check_choice("centrality", centrality, CENTRALITIES)
    elif not callable(centrality):
        raise UsageError("centrality must be a name or a function of a networkx graph")


def get_centrality(centrality: Any) -> Centrality:
    """Return the named centrality, or wrap the user's function in the same interface."""
    check_centrality(centrality)
    if isinstance(centrality, str):
        return getattr(import_module(f"{__name__}.{centrality}"), centrality)
    return wrap_centrality(centrality)
