"""Reads a USD prim's primvars, which are its attributes of vertices, faces and corners."""

from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Array
from meshseg._io.columns import RESERVED_NAMES, unused_name
from meshseg._io.losses import report_loss
from meshseg._shapes.materials import color_data, to_srgb

#: The kind of item that a primvar has values for, by its interpolation.
_DOMAINS = {"vertex": "vertex", "varying": "vertex", "uniform": "face", "faceVarying": "corner"}

#: The attribute names that meshseg interprets. A primvar with such a name is renamed.
_TAKEN_NAMES = (*RESERVED_NAMES, "material", "object", "group")


class Primvar(NamedTuple):
    """The values of one primvar."""

    #: "vertex", "face" or "corner".
    domain: str
    #: One row for each item of the domain.
    rows: Array
    #: The role of its type, such as "Color", "Normal" or "TextureCoordinate"; or "".
    role: str
    #: Whether the file has one value for the whole prim.
    is_constant: bool


def read_primvars(prim: Any, time: Any, counts: dict[str, int]) -> dict[str, Primvar]:
    """Read the numeric primvars by name, with the built-in normals and the widths of points.

    `counts` gives the size of each domain. A cloud has only "vertex".
    """
    from pxr import UsdGeom

    sources = {}  # each attribute's value, interpolation and role
    if based := UsdGeom.PointBased(prim):
        normals = based.GetNormalsAttr().Get(time)
        sources["normals"] = normals, based.GetNormalsInterpolation(), "Normal"
    if cloud := UsdGeom.Points(prim):
        sources["widths"] = cloud.GetWidthsAttr().Get(time), cloud.GetWidthsInterpolation(), ""
    for each in UsdGeom.PrimvarsAPI(prim).FindPrimvarsWithInheritance():
        if not (name := str(each.GetPrimvarName())).startswith("skel:"):  # reported as the bones
            value = each.ComputeFlattened(time)
            value = value if value is None or each.GetTypeName().isArray else [value]
            sources[name] = value, each.GetInterpolation(), str(each.GetTypeName().role)

    primvars = {}
    for name, (value, interpolation, role) in sources.items():
        if value is None or len(value) == 0:
            continue
        rows, domain = np.array(value), _DOMAINS.get(interpolation, "face")
        # A cloud counts as one face. Exporters also leave a single value marked as varying.
        is_constant = interpolation == "constant" or (domain == "face" and domain not in counts)
        is_constant |= len(rows) == 1 and counts.get(domain) != 1
        if is_constant:
            domain = "face" if "face" in counts else "vertex"
            rows = rows[:1].repeat(counts[domain], axis=0)
        count = counts.get(domain, counts["vertex"])
        has_elements = not role and count and len(rows) % count == 0  # several values per item
        if rows.dtype.kind in "iufb" and (len(rows) == count or has_elements):
            rows = rows if rows.shape == (count,) else rows.reshape(count, -1)
            domain = domain if domain in counts else "vertex"
            primvars[name] = Primvar(domain, rows, role, is_constant)
        elif not is_constant:
            report_loss(f"the primvar {name[:40]!r}")
    return primvars


def find_primvar(primvars: dict[str, Primvar], names: list[str], role: str, width: int) -> str:
    """Return the first of these names, or else of this role, with enough columns; or else ""."""
    candidates = [*names, *(name for name in primvars if primvars[name].role == role)]
    shapes = {name: primvar.rows.shape[1:] for name, primvar in primvars.items()}
    return next((name for name in candidates if shapes.get(name, ()) >= (width,)), "")


def color_attributes(linear: Array) -> dict[str, Array]:
    """Convert (n, 3 or 4) linear colours to a shape's colour attribute."""
    levels = np.rint(255 * to_srgb(linear[:, :3].astype(np.float32))).clip(0, 255)
    return color_data(levels, 255)


def custom_attributes(primvars: dict[str, Primvar], domain: str) -> dict[str, Array]:
    """Return the primvars that vary over this domain, under names that meshseg does not use."""
    return {
        unused_name(name, _TAKEN_NAMES): primvar.rows
        for name, primvar in primvars.items()
        if primvar.domain == domain and not primvar.is_constant
    }
