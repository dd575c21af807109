"""Forwards to `meshseg._graphs.dijkstra`."""

from meshseg._graphs.dijkstra import voronoi

__all__ = ["voronoi"]
