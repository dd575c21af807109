"""Turns the segments of a mesh into closed solids, for 3D printing.

There are two independent routes. `kit` makes the mesh watertight (`closing`), divides its volume
with Boolean operations (`splitting`), tidies the pieces (`whiskers`, `crumbs`) and adds pins and
sockets (`pins`). `caps` keeps the input's own polygons, and only closes each segment's boundary
with new triangles.
"""
