"""Generated meshes with a known answer, as `(vertices, faces)`, and checks on labels."""

import numpy as np
import trimesh


def arrays(mesh):
    """Return copies of a trimesh's vertices and faces."""
    return np.array(mesh.vertices), np.array(mesh.faces)


def sphere(subdivisions=3, radius=1.0, at=(0, 0, 0)):
    """Return an icosphere centred on `at`."""
    vertices, faces = arrays(trimesh.creation.icosphere(subdivisions, radius))
    return vertices + at, faces


def box(extents=(1, 1, 1), at=(0, 0, 0)):
    """Return an axis-aligned box of 12 triangles, centred on `at`."""
    vertices, faces = arrays(trimesh.creation.box(extents))
    return vertices + at, faces


def grid(columns, rows):
    """Return an open sheet of unit quads in the plane z = 0."""
    x, y = np.divmod(np.arange((columns + 1) * (rows + 1)), rows + 1)
    corner = np.flatnonzero((x < columns) & (y < rows))
    quads = np.stack([corner, corner + rows + 1, corner + rows + 2, corner + 1], axis=1)
    return np.stack([x, y, 0 * x], axis=1).astype(float), quads


def dumbbell(subdivisions=4):
    """Return two lobes on the x axis, joined by a narrow waist at x = 0."""
    vertices, faces = sphere(subdivisions)
    x = vertices[:, :1]
    return vertices * np.hstack([2 + 0 * x, *[0.25 + 1.5 * np.abs(x)] * 2]), faces


def concatenate(*meshes):
    """Concatenate meshes without welding their vertices."""
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    faces = [faces + start for (_, faces), start in zip(meshes, starts)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces)


def soup(vertices, faces):
    """Return a polygon soup, in which every corner has its own vertex, as in an STL file."""
    return vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(faces.shape)


def same_partition(a, b):
    """Return whether two labellings are equal up to renumbering."""
    pairs = np.unique(np.stack([a, b], axis=1), axis=0)
    return len(pairs) == len(np.unique(a)) == len(np.unique(b))


def count_extra_components(vertices, faces, labels):
    """Count the segments' connected components beyond one each, using trimesh's face adjacency."""
    pairs = trimesh.Trimesh(vertices, faces, process=False).face_adjacency
    inside = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    components = trimesh.graph.connected_component_labels(inside, len(faces))
    return len(np.unique(components)) - len(np.unique(labels))
