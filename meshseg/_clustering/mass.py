"""The option `mass`: reads it, validates it, and carries it from elements to sites."""

import os
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, sum_by
from meshseg._errors import MeshsegError, UsageError
from meshseg._geometry.sites import Sites
from meshseg._metrics.elements import as_amounts
from meshseg._shapes import ELEMENTS, Cloud, Mesh, Shape

#: Least mass of a site, as a fraction of the mean. It keeps a massless cell's scores defined.
_MIN_RELATIVE_MASS = 1e-12


def element_mass(shape: Shape, given: Any, is_on_vertices: bool = False) -> Floats | None:
    """Return the valid (elements,) masses from numbers, the name of an attribute, or a file."""
    if given is None:
        return None
    if isinstance(shape, Mesh):
        data = shape.vertex_data if is_on_vertices else shape.face_data
        count = len(shape.vertices if is_on_vertices else shape)
    else:
        data, count = shape.point_data if isinstance(shape, Cloud) else shape.node_data, len(shape)
    noun = "vertices" if is_on_vertices else ELEMENTS[shape.kind]
    if isinstance(given, str) and given in data:
        given = data[given]
    elif isinstance(given, str | os.PathLike):
        if not os.path.isfile(given):
            known = f"they have {', '.join(data)}" if data else "they have none"
            problem = f"mass {os.fspath(given)!r} is neither a file nor an attribute of the {noun}"
            raise UsageError(f"{problem}: {known}")
        given = _read_numbers(os.fspath(given))
    return check_mass(given, count, noun)


def check_mass(given: Any, count: int, noun: str, name: str = "mass") -> Floats:
    """Return `count` finite, non-negative masses with a positive sum, or raise `UsageError`."""
    mass = as_amounts(given, name)
    if len(mass) != count:
        raise UsageError(f"{name} has {len(mass):,} values, but there are {count:,} {noun}")
    if not mass.any():
        raise UsageError(f"{name} must not be zero everywhere")
    return mass


def with_mass(sites: Sites, mass: Floats | None) -> Sites:
    """Give each site the summed `mass` of its elements, scaled so that the largest mass is 1."""
    if mass is None:
        return sites
    total = sum_by(sites.site + 1, mass / mass.max(), len(sites) + 1)[1:]
    if not total.any():
        raise UsageError("mass must not be zero for all the elements that can be clustered")
    total = np.maximum(total, _MIN_RELATIVE_MASS * total.mean())
    return replace(sites, mass=total, known_component=sites.component)


def _read_numbers(path: str) -> Any:
    try:
        if path.lower().endswith(".npy"):
            return np.load(path, allow_pickle=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty file is reported by its length
            return np.loadtxt(path, ndmin=1, encoding="utf-8-sig")
    except (OSError, ValueError, EOFError) as error:
        problem = "a mass file must be a NumPy array, or text with one number per line"
        raise MeshsegError(f"{path}: {problem}") from error
