"""Meshes, clouds and graphs as the user gave them, and the working copies made from them."""

from meshseg._shapes.cloud import Cloud
from meshseg._shapes.graph import Graph
from meshseg._shapes.mesh import Mesh

Shape = Mesh | Cloud | Graph

__all__ = ["Cloud", "Graph", "Mesh", "Shape"]
