"""Fixtures that all the tests share."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public data: MESHSEG_DATA, or shared/data beside the checkout."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MESHSEG_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public data sets were not found; set MESHSEG_DATA")
    return folder
