"""Which segmentation options the window offers, and the values that they can take."""

from meshseg._centrality import CENTRALITIES
from meshseg._clustering.seeding import SEEDINGS
from meshseg._geometry.graph_links import DIRECTIONS, WEIGHTS
from meshseg._methods.prc.discards import DISCARD_RULES
from meshseg._methods.prc.rankings import RANKINGS
from meshseg._metrics import METRICS
from meshseg._options import Options, describe_options
from meshseg._segmentation.record import Segmentation

#: The valid values of each option that takes one of a fixed set of names.
CHOICES = {
    "metric": list(METRICS),
    "centrality": list(CENTRALITIES),
    "seeding": list(SEEDINGS),
    "weights": list(WEIGHTS),
    "direction": list(DIRECTIONS),
    "ranking": list(RANKINGS),
    "discard": list(DISCARD_RULES),
}

#: `method` has a control of its own, and `centers` and `mass` refer to elements by index.
_HIDDEN_OPTIONS = ("method", "centers", "mass")
#: The kind of shape that an option requires, for those that do not apply to every kind.
_SHAPE_KIND = {"epsilon": "cloud", "neighbors": "cloud", "weights": "graph", "direction": "graph"}


def applicable_options(result: Segmentation) -> list[str]:
    """Return the names of the options that affect this result's method and kind of shape."""
    return [
        name
        for name, option in describe_options(Options).items()
        if name not in _HIDDEN_OPTIONS
        and result.method is not None
        and (not option.methods or result.method in option.methods)
        and _SHAPE_KIND.get(name) in (None, result.shape.kind)
    ]
