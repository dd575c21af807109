"""Chooses the links that a metric follows, and reports the options that cannot affect them."""

from typing import Any

from meshseg._errors import MeshsegError
from meshseg._geometry.sites import Sites
from meshseg._geometry.small_components import bridge_components
from meshseg._options import Options
from meshseg._progress import log


def bridge_cloud(sites: Sites, options: Options, metric: Any) -> Sites:
    """Add bridges between a cloud's components, unless the user specified its neighbourhood graph.

    `density` bridges all components, and other metrics only the small ones. Meshes and graphs are
    returned unchanged.
    """
    has_user_graph = options.epsilon is not None or options.neighbors is not None
    if has_user_graph and sites.kind != "cloud":
        raise MeshsegError(f"epsilon and neighbors apply to point clouds, not to a {sites.kind}")
    if sites.kind != "cloud" or has_user_graph:
        return sites
    return bridge_components(sites, only_small=metric != "density")


def warn_of_graph_options(kind: str, options: Options) -> None:
    """Warn if options that only describe a graph's edges were given for another kind of shape."""
    if kind != "graph" and options.weights is not None:
        log.warning(
            f"weights describes a graph's edges, and is ignored on a {kind}: "
            "to weight its elements, use mass"
        )
    if kind != "graph" and options.direction is not None:
        log.warning(f"direction describes a graph's edges, and is ignored on a {kind}")
