"""Centrality k-means: the loop, its seeding and coarsening, the choice of k, and clean-up steps."""
