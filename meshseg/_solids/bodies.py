"""A solid while it is being cut, with the segment of each face."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshseg._arrays import Floats, Ints, norm, perpendicular
from meshseg._shapes.triangulate import area_vectors
from meshseg._solids.booleans import Solid, arrays_of


@dataclass(frozen=True, eq=False)
class Body:
    """Faces that are numbered beyond `known` were made by cuts and pins.

    Attributes
    ----------
    solid
    known : (triangles,)
        The label of each triangle of the model.
    """

    solid: Solid
    known: Ints

    @cached_property
    def _arrays(self) -> tuple[Floats, Ints, Ints]:
        return arrays_of(self.solid)

    @property
    def vertices(self) -> Floats:
        return self._arrays[0]

    @property
    def triangles(self) -> Ints:
        return self._arrays[1]

    @property
    def sources(self) -> Ints:
        """(t,): the number on each face."""
        return self._arrays[2]

    @cached_property
    def labels(self) -> Ints:
        """(t,): -1 on a cut."""
        return np.append(self.known, -1).take(self.sources, mode="clip")

    @cached_property
    def spanned(self) -> Floats:
        """(t, 3): each face's normal, as long as its area is."""
        return area_vectors(self.vertices, self.triangles)

    @cached_property
    def areas(self) -> Floats:
        return norm(self.spanned)

    def shares(self, k: int) -> Floats:
        """(k,): the area that each segment has here."""
        return np.bincount(self.labels + 1, self.areas, k + 1)[1:]

    def strewn(self, faces: Ints, spacing: float, most: int = 150_000) -> tuple[Floats, Ints]:
        """Points about this far apart on these faces, and the face of each."""
        total = np.cumsum(self.areas[faces])
        count = min(int(total[-1] / spacing**2) + 20, most) if len(faces) else 0
        face = faces[np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1:])]
        u, v = (np.arange(count) * [[0.7548777], [0.5698403]] % 1)[..., None]
        a, b, c = (self.vertices[each] for each in self.triangles[face].T)
        return a + np.sqrt(u) * (b - a + v * (c - b)), face


def frame_of(axis: Floats, origin: Floats) -> Floats:
    """(3, 4): the rigid motion that takes the z axis to this line."""
    across = perpendicular(axis)
    return np.stack([across, np.cross(axis, across), axis, origin], axis=1)
