"""Skipping tests whose optional library or image model is missing, or fails to load."""

import importlib

import pytest

from meshseg import MeshsegError
from meshseg._learning.dinov2 import load_dinov2


def import_or_skip(name):
    """Unlike `importorskip`, this also skips on the OSError of a missing system library."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:
        pytest.skip(f"{name} cannot be imported: {error}")


def require_image_model():
    """Skip unless the image model's weights are here, or can be downloaded."""
    try:
        load_dinov2()
    except MeshsegError as error:
        pytest.skip(str(error))
