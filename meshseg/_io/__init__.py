"""Files in and out. Importing this costs nothing: each format loads when it is first used."""

from meshseg._io.formats import check_output, is_readable, stem
from meshseg._io.reading import is_result, read_labels, read_result, read_shape
from meshseg._io.writing import write_result, write_shape

__all__ = [
    "check_output",
    "is_readable",
    "is_result",
    "read_labels",
    "read_result",
    "read_shape",
    "stem",
    "write_result",
    "write_shape",
]
