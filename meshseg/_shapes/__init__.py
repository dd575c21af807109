"""Meshes, point clouds and graphs as the user supplied them, with their attributes."""

from meshseg._shapes.cloud import Cloud
from meshseg._shapes.graph import Graph
from meshseg._shapes.mesh import Mesh

Shape = Mesh | Cloud | Graph

#: For messages, the name of the elements that are labelled in each kind of shape.
ELEMENTS = {"mesh": "polygons", "cloud": "points", "graph": "nodes"}

__all__ = ["ELEMENTS", "Cloud", "Graph", "Mesh", "Shape"]
