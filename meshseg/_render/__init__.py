"""Software rendering, the notebook's 3D view, and the geometry that the windows display.

Nothing in this package opens a window. Each output starts from a `Scene`, which is the shape
rotated upright and normalised. Points and graph nodes are drawn as small discs, called dots.
"""
