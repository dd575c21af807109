"""The methods that find parts, objects and surfaces: patches, a merge tree, borders."""
