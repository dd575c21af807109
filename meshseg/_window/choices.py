"""Which options a window offers, and the values that they can take."""

from meshseg._centrality import CENTRALITIES
from meshseg._clustering.seeding import SEEDINGS
from meshseg._geometry.graph_links import DIRECTIONS, WEIGHTS
from meshseg._methods.prc.discards import DISCARDS
from meshseg._methods.prc.rankings import RANKINGS
from meshseg._metrics import METRICS
from meshseg._options import Options, options_in
from meshseg._segmentation.record import Segmentation

_CHOICES = {
    "metric": list(METRICS),
    "centrality": list(CENTRALITIES),
    "seeding": list(SEEDINGS),
    "weights": list(WEIGHTS),
    "direction": list(DIRECTIONS),
    "ranking": list(RANKINGS),
    "discard": list(DISCARDS),
}

#: The method has a place of its own, and a window shows no element's index to start from.
_NOT_OFFERED = ("method", "centers")
#: An option whose help begins with one of these and a colon is for that kind of shape alone.
_ONLY_FOR = {"points": "cloud", "graphs": "graph", "directed graphs": "graph"}


def choices_of(option: str) -> list[str]:
    """The names that an option can take; none if it takes something else."""
    return _CHOICES.get(option, [])


def options_for(result: Segmentation) -> list[str]:
    """The names of the options that bear on this result's method and shape."""
    kind = result.shape.kind
    return [
        name
        for name, option in options_in(Options).items()
        if name not in _NOT_OFFERED
        and result.method is not None
        and (not option.methods or result.method in option.methods)
        and _ONLY_FOR.get(option.help.split(":")[0], kind) == kind
    ]
