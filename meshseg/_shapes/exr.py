"""Decodes OpenEXR images, which Meshroom writes as textures and Pillow cannot read."""

import re
import struct
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints
from meshseg._extras import require
from meshseg._shapes.materials import to_srgb

#: The first bytes of every OpenEXR file.
EXR_MAGIC = b"v/1\x01"

#: Captures the image's bounds in the header. OpenEXR 3.3 cannot read a header without its pixels.
_DATA_WINDOW = re.compile(rb"dataWindow\0box2i\0\x10\0\0\0(.{16})", re.DOTALL)
#: The most pixels that are decoded: those of the largest texture that graphics cards commonly hold.
_MAX_PIXELS = 16384**2


def decode_exr(content: bytes) -> Ints:
    """Convert linear light to (h, w, 4) uint8 sRGB and alpha. Values over 1 are clipped.

    Raises `MeshsegError` if OpenEXR is not installed, and `ValueError` if the image is unusable.
    """
    openexr = require("OpenEXR", "exr", "reading EXR")
    if not (window := _DATA_WINDOW.search(content)):
        raise ValueError("the image is damaged: it has no size")
    left, top, right, bottom = struct.unpack("<4i", window[1])
    if (right - left + 1) * (bottom - top + 1) > _MAX_PIXELS:
        raise ValueError("the image is too large")
    # Only the newest releases can read a stream.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "texture.exr")).write_bytes(content)
        try:
            channels = _read_channels(openexr, path)
            planes = [channels[name] for name in ("RGB" if "R" in channels else "YYY")]
        except (RuntimeError, LookupError) as error:
            raise ValueError(f"the image is damaged, or has no colours: {error}") from error
    # A lookup table over the half floats from 0 to 1 is far quicker than a power for each pixel.
    halves = np.arange(np.float16(1).view(np.uint16) + 1, dtype=np.uint16).view(np.float16)
    levels = np.rint(255 * to_srgb(halves.astype(float))).astype(np.uint8)
    image = np.full((*planes[0].shape, 4), 255, np.uint8)
    for channel, plane in enumerate(planes):
        linear = np.abs(np.nan_to_num(plane).clip(0, 1)).astype(np.float16)  # abs, for -0.0
        image[..., channel] = levels[linear.view(np.uint16)]
    if "A" in channels:
        image[..., 3] = np.rint(255 * np.nan_to_num(channels["A"]).clip(0, 1))
    return image


def _read_channels(openexr: Any, path: Path) -> dict[str, Floats]:
    """Return each channel's pixels. The file is closed on return, so that Windows can remove it."""
    file = openexr.File(str(path), separate_channels=True)
    # A channel's name may begin with that of a layer, as in "diffuse.R".
    by_name = sorted(file.channels().items(), key=lambda item: -len(item[0]))
    return {name.rpartition(".")[2]: each.pixels for name, each in by_name}
