"""Skipping tests whose optional library is missing, or is installed but fails to load."""

import importlib

import pytest


def import_or_skip(name):
    """Unlike `importorskip`, this also skips on the OSError of a missing system library."""
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:
        pytest.skip(f"{name} cannot be imported: {error}")
