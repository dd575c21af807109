"""`Body`: a solid that is being cut, together with the segment of each of its faces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Indices, Labels, Points, norm, perpendicular, sum_by
from meshseg._shapes.triangulate import area_vectors
from meshseg._solids.booleans import Solid, to_arrays


@dataclass(frozen=True, eq=False)
class Body:
    """A solid whose face IDs index the model's triangles. Higher IDs belong to cuts and pins."""

    solid: Solid
    #: (model triangles,): the segment of each, or -1 if it should not influence further cuts.
    model_labels: Labels

    @cached_property
    def _arrays(self) -> tuple[Points, Indices, Indices]:
        return to_arrays(self.solid)

    @property
    def vertices(self) -> Points:
        """(v, 3)."""
        return self._arrays[0]

    @property
    def triangles(self) -> Indices:
        """(t, 3)."""
        return self._arrays[1]

    @property
    def face_ids(self) -> Indices:
        """(t,): the model triangle, cut or pin that each triangle came from."""
        return self._arrays[2]

    @cached_property
    def labels(self) -> Labels:
        """(t,): the segment of each triangle; -1 on a cut or a pin."""
        return np.append(self.model_labels, -1).take(self.face_ids, mode="clip")

    @cached_property
    def area_normals(self) -> Points:
        """(t, 3): each triangle's normal, scaled by its area."""
        return area_vectors(self.vertices, self.triangles)

    @cached_property
    def areas(self) -> Floats:
        """(t,)."""
        return norm(self.area_normals)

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
