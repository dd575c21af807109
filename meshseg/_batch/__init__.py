"""Segments many inputs: in this process, in worker processes or on a Dask cluster.

`plan` decides which files are read and written, `job` processes one input, and `running` maps a
job over the inputs on any executor. `many` is the Python entry point. `mosaic` handles inputs that
are tiles of one scan.
"""
