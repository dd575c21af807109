"""Building blocks that the methods share: patches, supervoxels, graph cuts and ground filters."""
