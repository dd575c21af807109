"""`Body`: a solid that is being cut, together with the segment of each of its faces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, norm, perpendicular, sum_by, unique
from meshseg._geometry.edges import match_halfedges
from meshseg._shapes.triangulate import area_vectors
from meshseg._solids.booleans import Solid, to_arrays


@dataclass(frozen=True, eq=False)
class _Geometry:
    """The arrays of a solid, each computed on first use."""

    solid: Solid

    @cached_property
    def arrays(self) -> tuple[Points, Indices, Indices]:
        return to_arrays(self.solid)

    @cached_property
    def area_normals(self) -> Points:
        return area_vectors(*self.arrays[:2])

    @cached_property
    def twin_pairs(self) -> Indices:
        return match_halfedges(self.arrays[1], len(self.arrays[0])).twin_pairs

    @cached_property
    def bounds(self) -> tuple[Points, Points]:
        """The lowest and highest corners (3, t) of each triangle's bounding box."""
        a, b, c = (self.arrays[0].T.take(corner, axis=1) for corner in self.arrays[1].T)
        return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)


class Body:
    """A solid whose face IDs index the model's triangles. Higher IDs belong to cuts and pins.

    `model_labels` (model triangles,) holds the segment of each, or -1 if it should not influence
    further cuts.
    """

    def __init__(self, solid: Solid, model_labels: Labels) -> None:
        self.solid, self.model_labels, self._geometry = solid, model_labels, _Geometry(solid)

    def relabelled(self, model_labels: Labels) -> "Body":
        """Return the same solid with other labels, without converting it to arrays again."""
        body = Body(self.solid, model_labels)
        body._geometry = self._geometry
        return body

    @property
    def vertices(self) -> Points:
        """(v, 3)."""
        return self._geometry.arrays[0]

    @property
    def triangles(self) -> Indices:
        """(t, 3)."""
        return self._geometry.arrays[1]

    @property
    def face_ids(self) -> Indices:
        """(t,): the model triangle, cut or pin that each triangle came from."""
        return self._geometry.arrays[2]

    @property
    def area_normals(self) -> Points:
        """(t, 3): each triangle's normal, scaled by its area."""
        return self._geometry.area_normals

    @property
    def twin_pairs(self) -> Indices:
        """(e, 2): the two halfedges of each edge."""
        return self._geometry.twin_pairs

    @cached_property
    def labels(self) -> Labels:
        """(t,): the segment of each triangle; -1 on a cut or a pin."""
        is_original = self.face_ids < len(self.model_labels)
        return np.where(is_original, self.model_labels.take(self.face_ids, mode="clip"), -1)

    @cached_property
    def present_labels(self) -> set[int]:
        """The distinct values of `labels`."""
        return set(unique(self.labels).tolist())

    @cached_property
    def cut_ids(self) -> list[int]:
        """The face IDs of the body's cuts and pins, in ascending order."""
        return unique(self.face_ids[self.face_ids >= len(self.model_labels)]).tolist()

    @cached_property
    def areas(self) -> Floats:
        """(t,)."""
        return norm(self.area_normals)

    def triangles_in(self, low: Points, high: Points) -> Indices:
        """Return the triangles whose bounding boxes meet the box with these corners (3,)."""
        starts, ends = self._geometry.bounds
        return np.flatnonzero(((starts <= high[:, None]) & (ends >= low[:, None])).all(axis=0))

    def segment_areas(self, k: int) -> Floats:
        """(k,): the area that each segment covers on this body."""
        return sum_by(self.labels + 1, self.areas, k + 1)[1:]

    def sample(self, faces: Indices, spacing: float, limit: int) -> tuple[Points, Indices]:
        """Return at most `limit` points (n, 3), about `spacing` apart, and their faces (n,)."""
        total = np.cumsum(self.areas[faces])
        count = min(int(total[-1] / spacing**2) + 20, limit) if len(faces) else 0
        # Faces are taken at equal steps of area, and positions in them from the R2 sequence.
        face = faces[np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1:])]
        u, v = (np.arange(count) * [[0.7548777], [0.5698403]] % 1)[..., None]
        a, b, c = (self.vertices[corner] for corner in self.triangles[face].T)
        return a + np.sqrt(u) * (b - a + v * (c - b)), face


def axis_frame(axis: Points, origin: Points) -> Floats:
    """(3, 4): a rigid transform that maps the z axis to the line through `origin` along `axis`."""
    across = perpendicular(axis)
    return np.stack([across, np.cross(axis, across), axis, origin], axis=1)
