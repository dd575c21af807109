"""What either way of finding surfaces hands on."""

from dataclasses import dataclass

from meshseg._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Found:
    """Regions of a mesh, and the surface that each lies on.

    Attributes
    ----------
    region : (t,)
        Numbers may be skipped.
    kinds, forms : (regions,), (regions, 8)
        `OTHER` where no surface is known yet.
    tolerances : (regions,)
        The root-mean-square error up to which a surface may still be said to fit a region.
    """

    region: Ints
    kinds: Ints
    forms: Floats
    tolerances: Floats

    def taken(self, region: Ints, rows: Ints) -> "Found":
        """Other regions (t,), each of which lies on the surface of one of these `rows`."""
        return Found(region, self.kinds[rows], self.forms[rows], self.tolerances[rows])
