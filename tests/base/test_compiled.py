import numba
import pytest
from numba.extending import overload

from napari_csc.base.compiled import is_compiling


def test_a_compilation_is_noticed_until_it_ends_even_if_it_fails():
    seen = []

    def probe():
        pass

    @overload(probe)
    def _():
        seen.append(is_compiling())
        return lambda: 1

    assert numba.njit(lambda: probe())() == 1
    assert seen and all(seen)
    assert not is_compiling()
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: x.nothing)(1.5)
    assert not is_compiling()
