"""A picture of a result."""

import io

from PIL.Image import Image

from meshseg._arrays import Floats
from meshseg._io.target import Target
from meshseg._render.picture import render
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape


def write(shape: Shape, result: Segmentation, target: Target) -> None:
    """The picture that `Result.render` makes."""
    target.write(_encoded(render(result, numbers=target.options.numbers)))


def encode_scalars(result: Segmentation, scalars: Floats | None) -> bytes:
    """The picture, as a heat map of any scalars."""
    return _encoded(render(result, scalars=scalars))


def _encoded(picture: Image) -> bytes:
    encoded = io.BytesIO()
    picture.save(encoded, "PNG")
    return encoded.getvalue()
