import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of public data: MESHSEG_DATA, or shared/data beside the checkout."""
    beside = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("MESHSEG_DATA", beside))
    if not folder.is_dir():
        pytest.skip("the public data is not here")
    return folder
