"""Readers and writers of mesh formats, with one module or package for each format."""
