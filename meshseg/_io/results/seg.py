"""The `.seg` format of the Princeton Segmentation Benchmark: one integer label per line."""

from meshseg._arrays import Labels
from meshseg._errors import MeshsegError
from meshseg._io.columns import SEGMENT
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._io.text import format_columns, normalize_text
from meshseg._io.text.words import split_words
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Mesh, Shape


def read_labels(source: Source) -> Labels:
    """Read the labels without renumbering them."""
    words = split_words(normalize_text(source.data))
    if len(words.first_word) == 0:
        raise MeshsegError("the file holds no labels")
    if (words.counts > 1).any():
        raise words.error(words.first_word[words.counts > 1][0], "there must be one label per line")
    return words.integers(words.first_word)


def find_label_attribute(shape: Mesh | Cloud) -> Labels:
    """Return the face or point attribute that holds labels, under our name or a common one."""
    data = shape.face_data if isinstance(shape, Mesh) else shape.point_data
    for name in (SEGMENT, "label", "scalar_label"):
        if name in data and data[name].ndim == 1 and (data[name] % 1 == 0).all():
            return data[name].astype("i8")
    raise MeshsegError(f"its elements have no integer attribute called '{SEGMENT}' or 'label'")


def write(shape: Shape, result: Segmentation, target: Target) -> None:
    """Write the label or the kept number of every element, in the input's order."""
    target.write(format_columns([result.numbered(result.labels)]))
