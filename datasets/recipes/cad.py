"""Tessellates a STEP part as an STL export would, and labels each triangle with its CAD face.

Adjacent faces of the boundary representation that lie on one analytic surface count as one face.
"""

import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from entries import Arrays
from scipy.spatial import cKDTree

from meshseg._arrays import connected_components

#: The chord error of each recipe, as a fraction of the diagonal of the bounding box.
_DEFLECTIONS = {"fine": 0.0002, "medium": 0.0006, "coarse": 0.002}
#: In radians. The angular deflection is this times the square root of that fraction.
_ANGLE_FACTOR = 20
#: Vertices within this fraction of the diagonal are welded.
_WELD_TOLERANCE = 1e-7
#: Surfaces are equal if their parameters differ by less than this.
_SURFACE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Surface:
    """The surface that a CAD face lies on."""

    kind: str
    #: Numbers that are equal for equal surfaces of one kind. A free-form surface has none.
    invariants: np.ndarray | None = None

    def coincides(self, other: "Surface") -> bool:
        if self.kind != other.kind or self.invariants is None:
            return False
        return np.abs(self.invariants - other.invariants).max() < _SURFACE_TOLERANCE


def read_step(content: bytes) -> Any:
    from OCP.STEPControl import STEPControl_Reader

    reader = STEPControl_Reader()
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "part.step")).write_bytes(content)
        reader.ReadFile(str(path))
    if not reader.TransferRoots():
        raise ValueError("the STEP file holds no shape")
    return reader.OneShape()


def surface_of(face: Any, size: float) -> Surface:
    """Describe the surface of a face, with lengths relative to `size`."""
    from OCP.BRepAdaptor import BRepAdaptor_Surface

    adaptor = BRepAdaptor_Surface(face)
    kind = adaptor.GetType().name.removeprefix("GeomAbs_")
    if kind not in ("Plane", "Cylinder", "Cone", "Sphere", "Torus"):
        return Surface("other")
    surface = getattr(adaptor, kind)()
    point = np.array(surface.Location().Coord()) / size
    axis = np.array(surface.Position().Direction().Coord())
    line = np.outer(axis, axis).ravel()  # the axis without its sign
    invariants = {
        "Plane": lambda: (line, axis * (axis @ point)),
        "Cylinder": lambda: (line, point - axis * (axis @ point), surface.Radius() / size),
        "Cone": lambda: (line, np.array(surface.Apex().Coord()) / size, abs(surface.SemiAngle())),
        "Sphere": lambda: (point, surface.Radius() / size),
        "Torus": lambda: (line, point, surface.MajorRadius() / size, surface.MinorRadius() / size),
    }
    return Surface(kind.lower(), np.hstack(invariants[kind]()))


def triangulate(
    shape: Any, size: float, deflection: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[Surface]]:
    """Return the points (n, 3), the triangles (m, 3), the face (m,) of each, and their surfaces."""
    from OCP.BRep import BRep_Tool
    from OCP.BRepMesh import BRepMesh_IncrementalMesh
    from OCP.TopAbs import TopAbs_FACE, TopAbs_REVERSED
    from OCP.TopExp import TopExp_Explorer
    from OCP.TopLoc import TopLoc_Location
    from OCP.TopoDS import TopoDS

    angle = _ANGLE_FACTOR * deflection**0.5
    BRepMesh_IncrementalMesh(shape, deflection * size, False, angle, False)
    points, triangles, owners, surfaces = [], [], [], []
    explorer = TopExp_Explorer(shape, TopAbs_FACE)
    while explorer.More():
        face, location = TopoDS.Face(explorer.Current()), TopLoc_Location()
        explorer.Next()
        if (mesh := BRep_Tool.Triangulation_s(face, location)) is None:
            continue
        # OpenCascade counts from 1, and gives no access to whole arrays.
        corners = np.array([mesh.Triangle(i + 1).Get() for i in range(mesh.NbTriangles())])
        corners += len(points) - 1
        triangles.append(corners[:, ::-1] if face.Orientation() == TopAbs_REVERSED else corners)
        transform = location.Transformation()
        points += [mesh.Node(i + 1).Transformed(transform).Coord() for i in range(mesh.NbNodes())]
        owners += [len(surfaces)] * len(corners)
        surfaces.append(surface_of(face, size))
    return np.array(points), np.vstack(triangles), np.array(owners), surfaces


def join_faces(triangles: np.ndarray, owners: np.ndarray, surfaces: list[Surface]) -> np.ndarray:
    """Return a label for each CAD face, which it shares with its neighbours on the same surface."""
    edges = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2))
    _, first, edge = np.unique(edges, axis=0, return_index=True, return_inverse=True)
    pairs = np.unique(np.c_[owners.repeat(3), owners[first[edge.ravel()] // 3]], axis=0)
    is_joined = [surfaces[a].coincides(surfaces[b]) for a, b in pairs]
    return connected_components(len(surfaces), pairs[is_joined])


def tessellate(content: bytes, deflection: float) -> Arrays:
    from OCP.Bnd import Bnd_Box
    from OCP.BRepBndLib import BRepBndLib

    shape, box = read_step(content), Bnd_Box()
    BRepBndLib.AddOptimal_s(shape, box)
    size = box.SquareExtent() ** 0.5
    points, triangles, owners, surfaces = triangulate(shape, size, deflection)

    close = cKDTree(points).query_pairs(_WELD_TOLERANCE * size, output_type="ndarray")
    vertex = connected_components(len(points), close)
    points, triangles = points[np.unique(vertex, return_index=True)[1]], vertex[triangles]
    has_area = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    triangles, owners = triangles[has_area], owners[has_area]
    labels = join_faces(triangles, owners, surfaces)[owners]
    _, first, truth = np.unique(labels, return_index=True, return_inverse=True)

    # Triangles and vertices are shuffled, so that their order does not give the answer away.
    rng = np.random.RandomState(0)
    order, used = rng.permutation(len(triangles)), rng.permutation(np.unique(triangles))
    new_index = np.zeros(len(points), np.int32)
    new_index[used] = np.arange(len(used))
    return {
        "vertices": points[used].astype(np.float32),
        "faces": new_index[triangles[order]],
        "truth": truth[order].astype(np.int32),
        "kind": np.array([surfaces[face].kind for face in owners[first]]),
    }


RECIPES = {name: partial(tessellate, deflection=value) for name, value in _DEFLECTIONS.items()}
