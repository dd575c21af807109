"""The record that both the exact and the noisy surface search return."""

from dataclasses import dataclass

from meshseg._arrays import Floats, Indices, Ints, Labels


@dataclass(frozen=True, eq=False)
class Regions:
    """Regions of a mesh, and the primitive on which each lies.

    Attributes
    ----------
    region : (t,)
        The region of each triangle. Some numbers may be unused.
    kinds, coeffs : (regions,), (regions, 8)
        The primitive of each region. The kind is `OTHER` if none is known yet.
    tolerances : (regions,)
        The largest RMS error at which a primitive still counts as fitting the region.
    """

    region: Labels
    kinds: Ints
    coeffs: Floats
    tolerances: Floats

    def relabel(self, region: Labels, rows: Indices) -> "Regions":
        """Return new regions (t,), where region i has the primitive of old region `rows[i]`."""
        return Regions(region, self.kinds[rows], self.coeffs[rows], self.tolerances[rows])
