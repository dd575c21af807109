"""Segment 3D meshes, point clouds and graphs.

The names in `__all__` are the whole public interface; start with `segment`. They are imported
lazily on first use, so importing the package itself is fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meshseg._errors import MeshsegError, UsageError

if TYPE_CHECKING:
    import meshseg.measures as measures
    import meshseg.metrics as metrics
    from meshseg._api import centrality, load, load_result, save, segment
    from meshseg._batch.many import segment_many
    from meshseg._estimator import CentralityKMeans
    from meshseg._kmeans import kmeans
    from meshseg._metrics.protocol import Metric
    from meshseg._result import Result
    from meshseg._shapes import Cloud, Graph, Mesh

__version__ = "1.3.0"

__all__ = [
    "CentralityKMeans",
    "Cloud",
    "Graph",
    "Mesh",
    "MeshsegError",
    "Metric",
    "Result",
    "UsageError",
    "centrality",
    "kmeans",
    "load",
    "load_result",
    "measures",
    "metrics",
    "save",
    "segment",
    "segment_many",
]

#: The module that defines each lazily imported name. Names that are not listed are in `_api`.
_MODULE_OF = {
    "CentralityKMeans": "_estimator",
    "Cloud": "_shapes",
    "Graph": "_shapes",
    "Mesh": "_shapes",
    "Metric": "_metrics.protocol",
    "Result": "_result",
    "kmeans": "_kmeans",
    "segment_many": "_batch.many",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'meshseg' has no attribute {name!r}")
    if name in ("measures", "metrics"):
        return import_module(f"meshseg.{name}")
    return getattr(import_module(f"meshseg.{_MODULE_OF.get(name, '_api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
