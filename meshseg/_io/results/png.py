"""PNG output: a rendered picture of a result."""

import io

from PIL.Image import Image

from meshseg._arrays import Floats
from meshseg._io.target import Target
from meshseg._render.picture import render
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Shape


def write(shape: Shape, result: Segmentation, target: Target) -> None:
    """Write the picture that `Result.render` returns."""
    options = target.options
    picture = render(
        result, numbers=options.numbers, hide=options.hide, keep_colors=options.keep_colors
    )
    target.write(_encode_png(picture))


def encode_scalars(result: Segmentation, scalars: Floats | None) -> bytes:
    """Render one number per element as a heat map, or the segments if `scalars` is None."""
    return _encode_png(render(result, scalars=scalars))


def _encode_png(picture: Image) -> bytes:
    picture.save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()
