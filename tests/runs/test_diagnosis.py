import numpy as np
from scenes import CENTRES

import napari_csc as csc


def test_diagnose_proves_a_clear_result_and_points_at_what_was_left_out(picture):
    clear = csc.diagnose(csc.segment(picture, diameter=20, prototypes="disk", tau=4))
    assert clear.proven_unique
    assert str(clear).startswith("Proven unique")
    assert (clear.rivals["extra"] > 0).all()
    assert clear.rivals["coherence"].between(0.3, 1).all()
    missed = clear.contradictions.iloc[0]
    assert "an object" in missed.looks_like
    assert np.linalg.norm(np.subtract(CENTRES, (missed.y, missed.x)), axis=1).min() < 2


def test_diagnose_says_not_proven_of_a_tie():
    twins = np.pad(np.kron([[1, 0, 1]], np.ones((6, 6))), 3) > 0
    tie = csc.diagnose(
        csc.segment(twins, mode="composition", prototypes={"box": np.ones((6, 6))}, tau=1)
    )
    assert not tie.proven_unique
    assert "not proven" in str(tie)
