"""Centrality k-means: the loop, its seeding, and its tools."""
