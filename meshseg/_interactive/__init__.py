"""Interactive segmentation from a user's marks (clicks and strokes): `select`, `carve`, `guided`.

`locating` resolves marks to elements. The shape is prepared once as a few thousand cells (`guide`,
`levels`). `features` relate each cell to the marks, and an MLP (`model`) turns them into logits,
which `selection` uses as the unary costs of a graph cut, first on the cells and then on the sites.
"""

from meshseg._interactive.editing import carve, collect_marks, guided, select, warm_up

__all__ = ["carve", "collect_marks", "guided", "select", "warm_up"]
