import numpy as np

import napari_csc as csc
from napari_csc import samples


def test_a_jigsaw_is_reassembled_from_turned_pieces():
    container, options, _ = samples.jigsaw_layer()[0]
    result = csc.segment(container, **options["metadata"]["csc_settings"])
    assert result.atoms["prototype"].is_unique
    assert len(result.atoms) == 9
    assert np.array_equal(result.mask, container > 0)
    assert not result.atoms["overlap"].any()


def test_a_packing_repeats_a_piece_unless_told_not_to():
    container, tile = np.pad(np.ones((6, 18), bool), 2), {"tile": np.ones((6, 6), bool)}
    assert np.array_equal(csc.segment(container, mode="packing", prototypes=tile).mask, container)
    assert len(csc.segment(container, mode="packing", prototypes=tile, once=True).atoms) == 1
