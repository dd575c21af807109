"""Adapters that give the sites of any shape one interface for distance."""

from importlib import import_module
from typing import Any

from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.custom import CustomMetric
from meshseg._options import check_choice

#: Each name's module, in which the function of that name makes the metric from the sites.
METRICS = {
    "edge": "paths",
    "heat": "heat",
    "concavity": "concavity",
    "density": "density",
    "euclidean": "embedding",
    "landmark": "landmark",
    "commute": "spectral",
    "biharmonic": "spectral",
    "diffusion": "spectral",
}


def check_metric(metric: Any) -> None:
    """Refuse what is neither a metric's name nor an object with `distances`."""
    if isinstance(metric, str):
        check_choice("metric", metric, METRICS)
    elif not callable(getattr(metric, "distances", None)):
        raise UsageError("a metric is a name, or an object with distances(sources, targets)")


def metric_of(sites: Sites, metric: Any) -> SiteMetric:
    """The named metric, or the user's own, on these sites."""
    check_metric(metric)
    if isinstance(metric, str):
        return getattr(import_module(f"{__name__}.{METRICS[metric]}"), metric)(sites)
    return CustomMetric(metric, sites)
