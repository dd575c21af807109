"""The table of metrics. Each gives the sites of a shape the interface `SiteMetric`."""

from importlib import import_module
from typing import Any

from meshseg._errors import UsageError
from meshseg._geometry.sites import Sites
from meshseg._metrics.base import SiteMetric
from meshseg._metrics.custom import wrap_metric
from meshseg._options import check_choice

#: The module of each metric, imported on first use. It has a factory with the metric's name, and
#: another named `exact_<name>` if the first is adapted to segmentation.
METRICS = {
    "edge": "paths",
    "heat": "heat",
    "concavity": "concavity",
    "density": "paths",
    "euclidean": "euclidean",
    "landmark": "landmark",
    "commute": "spectral",
    "biharmonic": "spectral",
    "diffusion": "spectral",
}


def check_metric(metric: Any) -> None:
    """Raise `UsageError` unless `metric` is a known name or an object with `distances`."""
    if isinstance(metric, str):
        check_choice("metric", metric, METRICS)
    elif not callable(getattr(metric, "distances", None)):
        raise UsageError("metric must be a name or an object with distances(sources, targets)")


def build_metric(sites: Sites, metric: Any, *, is_exact: bool = False) -> SiteMetric:
    """Build the named metric on `sites`, or wrap the user's own `Metric`.

    `is_exact` builds it for a public adapter: at full resolution, and exactly as it is defined.
    """
    check_metric(metric)
    if not isinstance(metric, str):
        return wrap_metric(metric, sites)
    module = import_module(f"{__name__}.{METRICS[metric]}")
    factory = getattr(module, metric)
    return (getattr(module, f"exact_{metric}", factory) if is_exact else factory)(sites)
