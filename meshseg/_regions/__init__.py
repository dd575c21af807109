"""What the methods share: patches, supervoxels, the merge tree, graph cuts and the ground."""
