"""The formats of clouds and arrays."""
