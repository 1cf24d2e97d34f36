import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
@pytest.mark.parametrize("kind", ["images", "settings", "recipes", "records"])
def test_no_small_file_takes_much_memory_or_time(tmp_path, kind):
    # Each thread of a library has a stack, which counts towards the cap.
    environment = os.environ | {"PYTHONPATH": str(HERE.parent), "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(
        [sys.executable, HERE / "vast.py", kind], cwd=tmp_path, env=environment, check=True
    )
