"""Basic geometry: mesh repair, adjacency graphs, normals, sampling and ray casting."""
