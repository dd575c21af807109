"""Centrality k-means, and the other methods that cluster a graph."""
