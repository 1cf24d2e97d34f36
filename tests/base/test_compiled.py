import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from every_kind import run_every_kind

from napari_csc.base import bitcode
from napari_csc.base.compiled import Kernel
from napari_csc.dictionary import correlation, lanes, runs


def test_every_kind_of_run_has_its_kernels_shipped_and_no_other_is():
    """If this fails after a kernel was edited, run `make kernels`."""
    code = (
        "import sys, every_kind; every_kind.run_every_kind(); assert 'numba' not in sys.modules;"
        "from napari_csc.base.compiled import Kernel;"
        "print(*(k.name(types) for k in Kernel.every for types in k.code))"
    )
    environment = {k: v for k, v in os.environ.items() if k != bitcode.SWITCH}
    folder = Path(__file__).parents[1]
    used = subprocess.check_output([sys.executable, "-c", code], cwd=folder, env=environment)
    assert set(used.decode().split()) == set(bitcode._shipped())


def test_the_shipped_kernels_give_just_what_numba_makes_of_their_source(monkeypatch):
    shipped = run_every_kind()
    monkeypatch.setenv(bitcode.SWITCH, "1")
    for kernel in Kernel.every:
        monkeypatch.setattr(kernel, "code", {})
    for old, new in zip(shipped, run_every_kind(), strict=True):
        assert np.array_equal(old.labels, new.labels)
        assert np.array_equal(old.solution.alpha, new.solution.alpha)
        assert old.atoms.equals(new.atoms)
    assert list(runs.accumulate.code.values()) == [runs.accumulate.for_numba]


@pytest.mark.parametrize("values", [np.arange(4, dtype=np.int16), np.arange(0, 4, 0.5)[::2]])
def test_other_types_and_arrays_with_gaps_are_compiled_when_met(values):
    prefix = np.empty(5)
    runs.accumulate(values, prefix)
    assert prefix.tolist() == [0, 0, 1, 3, 6]


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [
        (lanes, "LANES", 8),
        (correlation, "_correlate", runs.accumulate),
        (lanes, "_at", lanes._bits),
    ],
)
def test_no_shipped_code_outlives_a_change_to_what_a_kernel_uses(monkeypatch, module, name, value):
    function = correlation._find_peaks.function
    monkeypatch.setattr(Kernel, "every", [])
    before = Kernel(function).name(())
    monkeypatch.setattr(module, name, value)
    assert Kernel(function).name(()) != before
