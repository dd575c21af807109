"""Segments as closed solids."""
