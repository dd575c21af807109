"""Shapes whose right answer is known, as (vertices, faces) or points."""

import numpy as np
import trimesh


def arrays(mesh):
    return np.array(mesh.vertices), np.array(mesh.faces)


def sphere(subdivisions=3, radius=1.0, at=(0, 0, 0)):
    vertices, faces = arrays(trimesh.creation.icosphere(subdivisions, radius))
    return vertices + at, faces


def box(extents=(1, 1, 1), at=(0, 0, 0)):
    vertices, faces = arrays(trimesh.creation.box(extents))
    return vertices + at, faces


def grid(columns, rows):
    """An open sheet of unit quads."""
    x, y = np.divmod(np.arange((columns + 1) * (rows + 1)), rows + 1)
    corner = np.flatnonzero((x < columns) & (y < rows))
    quads = np.stack([corner, corner + rows + 1, corner + rows + 2, corner + 1], axis=1)
    return np.stack([x, y, 0 * x], axis=1).astype(float), quads


def dumbbell(subdivisions=4):
    """Two balls and a narrow waist at x = 0."""
    vertices, faces = sphere(subdivisions)
    x = vertices[:, :1]
    return vertices * np.hstack([2 + 0 * x, *[0.25 + 1.5 * np.abs(x)] * 2]), faces


def joined(*meshes):
    """Several meshes as one, each keeping its own vertices."""
    starts = np.cumsum([0, *(len(vertices) for vertices, _ in meshes)])
    faces = [faces + start for (_, faces), start in zip(meshes, starts)]
    return np.vstack([vertices for vertices, _ in meshes]), np.vstack(faces)


def soup(vertices, faces):
    """Every corner a vertex of its own, as in an STL file."""
    return vertices[faces].reshape(-1, 3), np.arange(faces.size).reshape(faces.shape)


def same_partition(a, b):
    """Whether two labellings differ only in their numbers."""
    pairs = np.unique(np.stack([a, b], axis=1), axis=0)
    return len(pairs) == len(np.unique(a)) == len(np.unique(b))


def islands(vertices, faces, labels):
    """How many more connected stretches there are than segments, by trimesh's adjacency."""
    pairs = trimesh.Trimesh(vertices, faces, process=False).face_adjacency
    inside = pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]]
    stretches = trimesh.graph.connected_component_labels(inside, len(faces))
    return len(np.unique(stretches)) - len(np.unique(labels))
