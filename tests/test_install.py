import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_csc


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is found in Linux's way")
@pytest.mark.parametrize("has_home", [True, False])
def test_kernels_work_where_the_install_folder_cannot_be_written(tmp_path, has_home):
    copy = tmp_path / "site" / "napari_csc"
    shutil.copytree(Path(napari_csc.__file__).parent, copy, ignore=shutil.ignore_patterns("__py*"))
    # A file in a folder's place stops even root from writing there.
    for package in copy.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_home else home.touch()
    code = (
        "import numpy, napari_csc as csc;"
        "assert '/site/' in csc.__file__; image = numpy.array([[1.0, 2, 4]]);"
        "print(csc.Dictionary.from_masks((1, 3), [[[1, 1]]], [[(0, 1)]]).correlate(image))"
    )
    settings = {
        "PYTHONPATH": str(copy.parent),
        "HOME": str(home),
        "XDG_CACHE_HOME": str(home / "c"),
        # Releases with kernels compiled beforehand had this switch, which must stay harmless.
        "NAPARI_CSC_COMPILE": "1",
    }
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"[3.]"
    assert any(tmp_path.rglob("*.nbi")) == has_home
