"""Graph algorithms on plain arrays: shortest paths, minimum cuts and agglomerative clustering."""
