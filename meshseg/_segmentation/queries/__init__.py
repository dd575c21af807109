"""Queries on a finished segmentation: its table, holes, adjacency graph and label transfer.

Each is computed on demand, in the units of the input file.
"""
