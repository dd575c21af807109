"""A picture of a result."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from meshseg._io.target import Target
from meshseg._shapes import Shape

if TYPE_CHECKING:
    from meshseg._result import Result


def write(shape: Shape, result: Result, target: Target) -> None:
    """The picture that `Result.render` makes."""
    encoded = io.BytesIO()
    result.render().save(encoded, "PNG")
    target.write(encoded.getvalue())
