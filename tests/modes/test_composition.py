import numpy as np
import pytest
from scenes import disks, iou, matches, photographed
from skimage import morphology
from skimage.data import coins

import napari_csc as csc
from napari_csc import samples


def test_a_removed_disk_leaves_a_hole():
    big, small = morphology.disk(14) > 0, morphology.disk(6) > 0
    ring = np.pad(big & ~np.pad(small, 8), 6)
    result = csc.segment(ring, mode="composition", prototypes={"big": big, "small": small}, tau=2)
    assert result.atoms[["label", "prototype", "sign"]].to_numpy().tolist() == [
        [1, "big", 1],
        [0, "small", -1],
    ]
    assert np.array_equal(result.mask, ring)


SMILEY = {"mode": "composition", "scales": (0.63, 1, 3.175), "angles": 0}


def test_the_smiley_appears_part_by_part_with_its_knee_at_four():
    path = csc.segment_path(samples.smiley(), tau=range(1, 7), **SMILEY)
    assert path.table["atoms"].tolist() == [1, 2, 3, 4, 4, 4]
    assert path.table["tau"][path.knee] == 4
    assert iou(path.labels[3] > 0, samples.smiley_mask()) > 0.97
    assert "fitting noise" in path.results[-1].hint
    assert path.table["energy"][1] == pytest.approx(
        csc.segment(samples.smiley(), tau=2, **SMILEY).energy
    )


@pytest.mark.parametrize("placement", ["auto", "refined"])
def test_the_atoms_sorted_by_x_spell_the_word(placement):
    letters = csc.glyphs("EFHILPST", height=24)
    image = samples.with_noise(samples.lettered("FISH", letters, (14, -15, 0, 13)) * 1.0, 0)
    result = csc.segment(
        image,
        mode="composition",
        prototypes=letters,
        angles=(-15, 0, 15),
        tau=4,
        placement=placement,
    )
    assert "".join(result.atoms.sort_values("x")["prototype"]) == "FISH"


@pytest.mark.parametrize("tau", [5, 12, 40])
def test_a_spare_budget_gives_the_true_shapes_and_a_true_bound(tau):
    settings = {"mode": "composition", "diameter": 37.5}
    exact, spare = (csc.segment(samples.smiley(), tau=t, **settings) for t in (4, tau))
    assert np.array_equal(spare.mask, exact.mask)
    assert spare.remedy.settings == {"tau": 4}
    further = csc.solve(
        spare.workings.problem.evidence.delta, spare.workings.problem.dictionary, tau, tol=0.15
    )
    assert spare.solution.lower_bound <= further.objective


def test_unevenly_lit_coins_are_composed_of_one_shape_each():
    result, objects = csc.segment(coins(), mode="composition"), csc.segment(coins())
    assert result.atoms["sign"].tolist() == [1] * 24
    assert matches(objects.labels, result.labels, 0.7)


def test_an_object_that_the_border_cuts_is_no_uneven_light():
    image = photographed(disks((90, 120), [(45, 0), (0, 80)], 30))
    assert csc.segment(image, mode="composition", tau=2).recipe.model == "chan_vese"


def test_sampled_centres_end_near_the_true_letters():
    letters = csc.glyphs("EFHIPS", height=24)
    clean = samples.lettered("FISH", letters, (0, 0, 0, 0))
    settings = {"mode": "composition", "tau": 4, "placement": "sampled", "samples": 60}
    for seed in range(4):
        result = csc.segment(
            samples.with_noise(clean * 1.0, 5, seed), prototypes=letters, seed=seed, **settings
        )
        assert "".join(result.atoms.sort_values("x")["prototype"]) == "FISH"
