"""Ground filtering of scans in which z is up, on a raster of heights."""
