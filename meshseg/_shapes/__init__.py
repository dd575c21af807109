"""Meshes, clouds and graphs as the user gave them."""

from meshseg._shapes.cloud import Cloud
from meshseg._shapes.graph import Graph
from meshseg._shapes.mesh import Mesh

Shape = Mesh | Cloud | Graph

#: What a shape of each kind has one label for.
ELEMENTS = {"mesh": "polygons", "cloud": "points", "graph": "nodes"}

__all__ = ["ELEMENTS", "Cloud", "Graph", "Mesh", "Shape"]
