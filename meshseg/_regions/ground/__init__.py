"""The ground of a scan in which z is up, found on a height map."""
