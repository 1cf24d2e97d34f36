import gc

import numba
import pytest

from napari_csc.base.compiled import is_compiling


@pytest.mark.parametrize("collects", [True, False])
def test_the_garbage_collector_is_left_as_it_was_even_by_a_compilation_that_fails(collects):
    inner = numba.njit(lambda x: x + 1)
    (gc.enable if collects else gc.disable)()
    try:
        assert numba.njit(lambda x: 2 * inner(x))(1) == 4
        assert gc.isenabled() == collects
        with pytest.raises(numba.TypingError):
            numba.njit(lambda x: inner(x).nothing)(1.5)
        assert gc.isenabled() == collects
        assert not is_compiling()
    finally:
        gc.enable()
