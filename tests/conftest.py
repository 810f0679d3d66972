import json
import os
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import settings

from fem_inpaint.cli import routing
from fem_inpaint.cli.parser import build_parser

# Tests compare with these wheels. Once `dolfinx.fem.petsc` has made the HDF5 and the libxml2 of
# PETSc global, they would bind to those in place of their own, and fail or corrupt the heap.
for wheel in ("h5py", "netCDF4", "rasterio", "vtkmodules.vtkIOXdmf2"):
    import_module(wheel)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with `images/trui.png` and `pngsuite/`, which the project cannot ship."""
    folder = os.environ.get("FEM_INPAINT_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set FEM_INPAINT_TEST_DATA to a folder with images/trui.png and pngsuite/")
    return Path(folder)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """The command in this process, in `tmp_path`. It returns the facts of `--json`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("warnings.showwarning", warnings.showwarning)

    def run(*words, text=False):
        routing.run(build_parser().parse_args([*map(str, words), *["--json"] * (not text)]), None)
        said, run.warned = capsys.readouterr()
        return said if text else json.loads(said)

    return run
