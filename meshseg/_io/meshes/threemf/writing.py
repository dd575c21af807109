"""A mesh as one welded 3MF object, with colours, a slicer's paint and named parts."""

from dataclasses import replace
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, compact, distinct_rows, unique
from meshseg._errors import MeshsegError
from meshseg._io.losses import leave_all_but
from meshseg._io.meshes.threemf.looks import own_looks, painted
from meshseg._io.meshes.threemf.package import MODEL, SCHEMAS, UNITS, XML, escaped, packed
from meshseg._io.meshes.threemf.paint import LAYERS, NAMESPACE, attributes
from meshseg._io.meshes.threemf.projects import PRUSA, Volume, settings_text
from meshseg._io.paths import stem
from meshseg._io.target import Target
from meshseg._io.text import format_rows
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangulate
from meshseg._solids.booleans import DETAIL, welded
from meshseg._solids.filaments import filaments_of, with_filaments
from meshseg._solids.kit import is_kit

#: Bambu Studio and OrcaSlicer read PrusaSlicer's parts if the application's name has that word.
_WITH_PARTS = "meshseg, in the form of PrusaSlicer"

#: The most that lib3mf takes for a coordinate.
_FARTHEST = 1e9


def write(shape: Mesh, result: Segmentation | None, target: Target) -> None:
    """One object, since 3MF wants each to be closed. The solids of a kit are its parts."""
    count, for_bambu = target.options.filaments, shape.metadata.get("slicer") != "PrusaSlicer"
    filaments = filaments_of(result, count) if result and count else None
    if result and is_kit(result):
        part, names = result.labels, result.names
        if filaments is not None:
            shape = with_filaments(shape, "extruder", filaments[part])
    else:
        if result and filaments is not None:
            shape = with_filaments(shape, "filament", np.r_[filaments, 0][result.labels])
            for_bambu = True
        part, names = _own_parts(shape)
    _tell_losses(shape)
    corners, polygon = triangulate(shape)
    order = np.argsort(part[polygon], kind="stable")
    corners, polygon = corners[order], polygon[order]
    vertices, triangles, kept = _welded_parts(shape.vertices, shape.corners[corners], part[polygon])
    corners, polygon = corners[kept], polygon[kept]

    template, columns = '<triangle v1="%d" v2="%d" v3="%d"', [*triangles.T]
    if count:  # some slicers would take colours for filaments too
        looks = None
    elif result and target.paint:
        looks = painted(result.colored(result.labels[polygon]))
    else:
        looks = own_looks(shape, corners, polygon)
    if looks is not None:
        entries = looks.entries.T[: 1 if (looks.entries == looks.entries[:, :1]).all() else 3]
        template += ' pid="%d"' + "".join(f' p{i + 1}="%d"' for i in range(len(entries)))
        columns += [looks.group, *entries]
    if (codes := attributes(shape, for_bambu)) is not None:
        template, columns = template + "%s", [*columns, codes[polygon]]
    unit, vertices = _in_unit(shape, vertices)
    name, volumes = _name(shape, target), _volumes(shape, names, part, polygon)
    sets = _triangle_sets(result, polygon) if result and not volumes else ""
    palette = "".join(looks.resources) if looks else ""
    default = f' pid="{looks.group[0]}" pindex="0"' if looks else ""
    model = [
        f'{XML}<model unit="{unit}" xmlns="{SCHEMAS}/core/2015/02"',
        f' xmlns:m="{SCHEMAS}/material/2015/02" xmlns:t="{SCHEMAS}/trianglesets/2021/07"',
        f' xmlns:slic3rpe="{NAMESPACE}">\n',
        f'<metadata name="Application">{_WITH_PARTS if volumes else "meshseg"}</metadata>\n',
        f'<resources>\n{palette}<object id="1" name="{escaped(name)}" type="model"{default}>',
        "<mesh>\n<vertices>\n",
        format_rows('<vertex x="%r" y="%r" z="%r"/>\n', vertices.T),
        "</vertices>\n<triangles>\n",
        format_rows(template + "/>\n", columns),
        f"</triangles>\n{sets}</mesh></object>\n</resources>\n",
        '<build><item objectid="1"/></build>\n</model>\n',
    ]
    settings = {PRUSA: settings_text(name, volumes)} if volumes else {}
    target.write(packed({MODEL: "".join(model)} | settings, looks.images if looks else {}))


def _tell_losses(mesh: Mesh) -> None:
    held = {*LAYERS, *(layer + DETAIL for layer in LAYERS), "extruder", "solid"}
    others = {name: rows for name, rows in mesh.face_data.items() if name not in held}
    looks = ("vertex colors", "face colors", "materials", "textures", "uv")
    leave_all_but(replace(mesh, face_data=others), "unit", *looks)


def _own_parts(mesh: Mesh) -> tuple[Ints, list[str]]:
    """Each polygon's part, and their names. There are none unless a project gave them filaments."""
    extruders = mesh.face_data.get("extruder")
    if extruders is None or extruders.ndim != 1 or extruders.dtype.kind not in "iu":
        return np.zeros(len(mesh), np.int32), []
    owner = mesh.face_data.get("object", 0 * extruders)
    first, part = distinct_rows(np.column_stack([owner, extruders]))
    known = dict(enumerate(mesh.metadata.get("names", {}).get("object", ())))
    return part, [known.get(each, "part") for each in owner[first].tolist()]


def _welded_parts(vertices: Floats, triangles: Ints, part: Ints) -> tuple[Floats, Ints, Ints]:
    """Vertices and triangles, of which parts share none; and which triangles are left."""
    points, faces, kept, count = [], [], [], 0
    for members in np.split(np.arange(len(part)), np.flatnonzero(np.diff(part)) + 1):
        own, sound = welded(vertices, triangles[members])
        own, used = compact(own[sound])
        points.append(vertices[used])
        faces.append(own + count)
        kept.append(members[sound])
        count += len(used)
    if count == 0:
        raise MeshsegError("3MF cannot hold it: every triangle repeats a vertex")
    return np.vstack(points), np.vstack(faces), np.concatenate(kept)


def _in_unit(mesh: Mesh, vertices: Floats) -> tuple[str, Floats]:
    """The shape's own unit, or millimetres if 3MF has no word for it."""
    size = mesh.metadata.get("millimeters") or UNITS.get(str(mesh.metadata.get("unit")), 1.0)
    unit = next((name for name, each in UNITS.items() if abs(each / size - 1) < 1e-6), None)
    vertices = vertices if unit else vertices * size
    if np.abs(vertices).max() > _FARTHEST:
        raise MeshsegError(f"3MF holds no coordinate beyond {_FARTHEST:,.0f}: give it a size")
    return unit or "millimeter", vertices


def _name(mesh: Mesh, target: Target) -> str:
    """That of the mesh's only object, or else the file's."""
    owners = unique(mesh.face_data.get("object", -1)).tolist()
    known: Any = dict(enumerate(mesh.metadata.get("names", {}).get("object", ())))
    return (len(owners) == 1 and known.get(owners[0])) or stem(target.path)


def _volumes(mesh: Mesh, names: list[str], part: Ints, polygon: Ints) -> list[Volume]:
    if not names:
        return []
    used, starts, sizes = np.unique(part[polygon], return_index=True, return_counts=True)
    extruders = mesh.face_data.get("extruder", 0 * part)[polygon[starts]]
    return [
        Volume(names[each], extruder=int(extruder), triangles=range(start, start + size))
        for each, extruder, start, size in zip(used, extruders, starts, sizes)
    ]


def _triangle_sets(result: Segmentation, polygon: Ints) -> str:
    """The segments that the user named, as 3MF's own named sets of triangles."""
    labels, sets = result.labels[polygon], []
    starts = np.flatnonzero(np.diff(labels, prepend=-2))
    runs = np.stack([starts, np.r_[starts[1:], len(labels)] - 1])
    for label, name in enumerate(result.given_names):
        own = runs[:, labels[starts] == label] if name is not None else runs[:, :0]
        if own.size:
            ranges = format_rows('<t:refrange startindex="%d" endindex="%d"/>\n', own)
            opening = f'<t:triangleset name="{escaped(str(name))}" identifier="segment_{label}">'
            sets.append(f"{opening}\n{ranges}</t:triangleset>\n")
    return f"<t:trianglesets>\n{''.join(sets)}</t:trianglesets>\n" if sets else ""
