import threading

import numpy as np
import pytest

from napari_csc.base.control import Watch, interrupted_by, stopping_promptly
from napari_csc.base.cores import side_by_side
from napari_csc.base.errors import Cancelled
from napari_csc.base.filters import Filters


def test_general_code_heeds_a_cancel_only_where_it_is_asked_to():
    done = []
    with stopping_promptly(Watch(None, lambda: len(done) >= 2)):
        for item in range(2):
            side_by_side(done.append, [item])
        with pytest.raises(Cancelled):
            side_by_side(done.append, [2])
        with pytest.raises(Cancelled):
            Filters(np.ones(2)).blur(np.eye(9), 1)
    assert sorted(done) == [0, 1]
    assert Filters(np.ones(2)).blur(np.ones((9, 9)), 1) == pytest.approx(1)


def test_a_long_call_is_stopped_from_outside():
    cancel, stopped = threading.Event(), threading.Event()
    with (
        stopping_promptly(Watch(None, cancel)),
        pytest.raises(Cancelled),
        interrupted_by(stopped.set),
    ):
        cancel.set()
        stopped.wait(60)
    assert stopped.is_set()
