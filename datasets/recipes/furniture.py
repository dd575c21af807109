"""Sweet Home 3D's furniture, as it was modelled and fused into one closed surface.

A true part is a connected piece of one of the artist's objects. Models are scaled to a longest side
of 1, and lengths are in that unit.
"""

import numpy as np
import trimesh
from entries import DEBIAN, TABLES, Arrays, Entry, Source, read_table
from scipy import ndimage
from scipy.spatial import cKDTree

from meshseg._arrays import connected_components

_PACKAGE = "sweethome3d-furniture"
_VERSION = "1.8-1"
_LIBRARIES = "usr/share/sweethome3d/furniture"

#: Faces of one object that come this near to each other are one part.
_CONTACT_DISTANCE = 0.01
#: The samples in which contacts are searched for.
_CONTACT_SAMPLES = 40_000
#: They are thinned to a grid with this spacing.
_CONTACT_CELL = 0.003
#: A part with less than this fraction of the area is unlabelled.
_MIN_PART_AREA = 0.002

#: The voxels along the side of a cube with the volume of the padded bounding box.
_RESOLUTION = 150
#: That padding keeps a flat model from getting tiny voxels.
_PADDING = 0.03
_MIN_VOXEL = 1 / 320
#: In voxels. The empty border of the grid.
_BORDER = 5
#: In voxels. Distances are computed only within this band about the surface.
_BAND = 3
#: The samples that mark the band.
_BAND_SAMPLES = 1_000_000
#: In voxels. The distance of the fused surface from the model.
_OFFSET = 0.8
_FUSED_FACES = 20_000


def entries() -> list[Entry]:
    rows = read_table(TABLES / "assets.tsv")
    result = [Entry("assets/CREDITS.tsv", lambda: credits_table(rows), (), rows[0]["licence"])]
    for row in rows:
        source = Source(DEBIAN + _PACKAGE, _VERSION, f"{_LIBRARIES}/{row['library']}!{row['path']}")
        for form in row["forms"].split():
            file = f"assets/{form}/{row['name']}.npz"
            result.append(Entry(file, _FORMS[form], (source,), row["licence"]))
    return result


def credits_table(rows: list[dict[str, str]]) -> bytes:
    header = f"name\tfile in Debian's {_PACKAGE} {_VERSION}\tlicence\tartist\n"
    line = "{name}\t{library}: {path}\t{licence}\t{artist}\n"
    return "".join([header, *map(line.format_map, rows)]).encode()


def read_obj(content: bytes) -> tuple[trimesh.Trimesh, np.ndarray]:
    """Return the mesh and each face's object. A group "a_b" after "a" is a material of "a"."""
    vertices, faces, owners, numbers, name = [], [], [], {}, ""
    for line in content.decode("latin1").splitlines():
        keyword, _, rest = line.partition(" ")
        if keyword == "v":
            vertices.append(rest.split()[:3])
        elif keyword in ("g", "o") and not (name and rest.startswith(f"{name}_")):
            name = rest.strip()
        elif keyword == "f":
            ring = [int(corner.split("/")[0]) - 1 for corner in rest.split()]
            faces += [(ring[0], ring[i - 1], ring[i]) for i in range(2, len(ring))]
            owners += [numbers.setdefault(name, len(numbers))] * (len(ring) - 2)
    used, corners = np.unique(faces, return_inverse=True)
    points = np.array(vertices, float)[used]
    points = (points - points.min(axis=0)) / np.ptp(points, axis=0).max()
    return trimesh.Trimesh(points, corners.reshape(-1, 3), process=False), np.array(owners)


def find_parts(mesh: trimesh.Trimesh, owners: np.ndarray) -> np.ndarray:
    """Return each face's part, or -1."""
    points, face = trimesh.sample.sample_surface(mesh, _CONTACT_SAMPLES, seed=0)
    points = np.vstack([points, mesh.triangles.reshape(-1, 3)])
    face = np.r_[face, np.arange(mesh.faces.size) // 3]
    # The object is a fourth coordinate, which keeps different objects out of contact.
    keys = np.c_[np.round(points / _CONTACT_CELL) * _CONTACT_CELL, owners[face]]
    cells, first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    contacts = face[first][cKDTree(cells).query_pairs(_CONTACT_DISTANCE, output_type="ndarray")]
    pairs = np.vstack([contacts, np.c_[face, face[first][cell.ravel()]]])
    return without_tiny_parts(connected_components(len(owners), pairs), mesh.area_faces)


def without_tiny_parts(parts: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Renumber the parts, with -1 for the tiny ones."""
    is_kept = np.bincount(parts[parts >= 0], areas[parts >= 0]) / areas.sum() >= _MIN_PART_AREA
    return np.append(np.where(is_kept, np.cumsum(is_kept) - 1, -1), -1)[parts].astype(np.int8)


def offset_surface(mesh: trimesh.Trimesh) -> tuple[trimesh.Trimesh, np.ndarray]:
    """Return a closed surface just outside the mesh, and the nearest face to each of its own."""
    import open3d as o3d
    from skimage.measure import marching_cubes

    scene = o3d.t.geometry.RaycastingScene()
    scene.add_triangles(np.float32(mesh.vertices), np.uint32(mesh.faces))
    voxel = max(np.prod(mesh.extents + _PADDING) ** (1 / 3) / _RESOLUTION, _MIN_VOXEL)
    band = np.zeros(np.int64(mesh.extents / voxel) + 2 * _BORDER + 1, bool)
    samples = trimesh.sample.sample_surface(mesh, _BAND_SAMPLES, seed=0)[0]
    band[tuple(np.int64(samples / voxel + (_BORDER + 0.5)).T)] = True
    band = ndimage.binary_dilation(band, iterations=_BAND)
    centers = np.float32((np.argwhere(band) - _BORDER) * voxel)
    distances = np.full(band.shape, _BAND, np.float32)
    distances[band] = scene.compute_distance(centers).numpy() / voxel
    air = ndimage.label(distances > _OFFSET)[0]
    distances[(air > 0) & (air != air[0, 0, 0])] = 0  # cavities are filled

    vertices, faces, *_ = marching_cubes(distances, _OFFSET, allow_degenerate=False)
    vertices = o3d.utility.Vector3dVector((vertices - _BORDER) * voxel)
    surface = o3d.geometry.TriangleMesh(vertices, o3d.utility.Vector3iVector(faces))
    surface = surface.simplify_vertex_clustering(voxel * 1e-3).filter_smooth_taubin(3)
    surface = surface.simplify_quadric_decimation(_FUSED_FACES)
    surface = trimesh.Trimesh(np.array(surface.vertices), np.array(surface.triangles))
    nearest = scene.compute_closest_points(np.float32(surface.triangles_center))
    return surface, nearest["primitive_ids"].numpy()


def modelled(content: bytes) -> Arrays:
    mesh, owners = read_obj(content)
    return _arrays(mesh, find_parts(mesh, owners))


def fused(content: bytes) -> Arrays:
    mesh, owners = read_obj(content)
    surface, nearest = offset_surface(mesh)
    parts = find_parts(mesh, owners)[nearest]
    return _arrays(surface, without_tiny_parts(parts, surface.area_faces))


def _arrays(mesh: trimesh.Trimesh, truth: np.ndarray) -> Arrays:
    vertices, faces = np.array(mesh.vertices, np.float32), np.array(mesh.faces, np.uint16)
    return {"vertices": vertices, "faces": faces, "truth": truth}


_FORMS = {"modelled": modelled, "fused": fused}
