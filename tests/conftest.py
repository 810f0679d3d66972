import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with `images/trui.png` and `pngsuite/`, which the project cannot ship."""
    folder = os.environ.get("FEM_INPAINT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set FEM_INPAINT_TEST_DATA to a folder with images/trui.png and pngsuite/")
    return Path(folder)
