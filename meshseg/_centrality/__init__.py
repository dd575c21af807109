"""Measures that say which site of a cell is its centre."""

from importlib import import_module
from typing import Any

from meshseg._centrality.cells import Centrality
from meshseg._centrality.custom import adapted
from meshseg._errors import UsageError
from meshseg._options import check_choice

#: Each is a module here, with a function of the same name.
CENTRALITIES = ("closeness", "harmonic", "pagerank", "eigenvector", "information", "voterank")


def check_centrality(centrality: Any) -> None:
    """Refuse what is neither a centrality's name nor a function."""
    if isinstance(centrality, str):
        check_choice("centrality", centrality, CENTRALITIES)
    elif not callable(centrality):
        raise UsageError("a centrality is a name, or a function of a networkx graph")


def centrality_of(centrality: Any) -> Centrality:
    """The named centrality, or the user's own function behind the same interface."""
    check_centrality(centrality)
    if isinstance(centrality, str):
        return getattr(import_module(f"{__name__}.{centrality}"), centrality)
    return adapted(centrality)
