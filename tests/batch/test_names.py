import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from writers import czi

from napari_csc import io


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a file's name must be text")
@pytest.mark.parametrize("console", ["utf-8", "cp1252"])
def test_any_name_is_done_on_any_console_and_resumed(tmp_path, picture, console):
    (folder := tmp_path / os.fsdecode(b"Pr\xfcfung")).mkdir()
    names = [os.fsdecode(b"5\xb5m.tif"), "TNFα.tif", os.fsdecode(b"\xe9.czi"), "β.czi"]
    for name in names:
        blocks = [({"X": 0, "Y": 0, "C": 0}, picture)]
        czi(folder / name, blocks) if "czi" in name else tifffile.imwrite(folder / name, picture)
    (folder / os.fsdecode(b"\xfc.txt")).touch()
    command = [sys.executable, "-m", "napari_csc", "segment", folder, "--out", folder / "out"]
    for word in (b"5 objects", b"kept"):
        environment = os.environ | {"PYTHONIOENCODING": console}
        assert subprocess.check_output(command, env=environment).count(word) == 4
    table = pd.read_csv(folder / "out" / "images.csv")
    assert dict(zip(table["stem"], table["count"], strict=True)) == dict.fromkeys(
        ["5µm", "TNFα", "é", "β"], 5
    )
    result = io.load_result(folder / "out" / os.fsdecode(b"5\xb5m_result.csc"))
    assert np.array_equal(io.read_image(result.provenance.place.files[0]).data, picture)
