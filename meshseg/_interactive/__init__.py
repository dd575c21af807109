"""Segments from a user's marks: `select`, `carve` and `guided`.

marks → elements → cells → features → model → a minimum cut on the cells, then on the sites
"""

from meshseg._interactive.editing import carve, guided, marks_of, select, warm

__all__ = ["carve", "guided", "marks_of", "select", "warm"]
