"""Point cloud and array formats: LAS, LAZ, PCD, E57, lidar sweeps, text tables, NPY and NPZ."""
