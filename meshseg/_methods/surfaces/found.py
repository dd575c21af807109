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
    tolerance : float
        The root-mean-square error up to which a surface may still be said to fit a region.
    """

    region: Ints
    kinds: Ints
    forms: Floats
    tolerance: float
