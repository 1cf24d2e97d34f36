"""A source of candidates is a class and a line, and several share one dictionary."""

import numpy as np
import pytest
from scenes import disks, photographed
from scipy import ndimage

import napari_csc as csc
from napari_csc import io, registry
from napari_csc.base.masks import Masks
from napari_csc.sources.masks import MaskSource
from napari_csc.sources.posed.source import Posed


class Patches(MaskSource):
    """Every connected patch of evidence, which is worth the more the less round it is."""

    def offer(self, plan, evidence, watch):
        labels, count = ndimage.label(evidence.delta < 0)
        masks = Masks.of_labels(labels, count)
        low, high = masks.boxes
        # A disk fills π/4 of its box.
        is_odd = masks.areas < 0.6 * (high - low).prod(axis=1)
        return self.priced(plan, evidence, masks, np.where(is_odd, 0.95, 0.05))


@pytest.fixture
def with_patches(monkeypatch):
    entry = registry.Entry("Patches", "")
    monkeypatch.setitem(registry.SOURCES, "patches", entry)
    load = registry.Entry.load
    monkeypatch.setattr(registry.Entry, "load", lambda own: Patches if own is entry else load(own))


def disks_and_an_l():
    truth = disks((100, 160), [(25, 25), (25, 70), (72, 30)], 11)
    truth[20:90, 110:120] = truth[80:90, 110:150] = 4
    return truth


def sources_of(result):
    problem = result.workings.problem
    numbers = problem.candidates.source[result.workings.selection.atoms]
    return sorted(type(problem.plan.sources[n]).__name__ for n in numbers)


def ious(truth, labels):
    masks = [truth == n for n in range(1, truth.max() + 1)]
    found = [labels == np.bincount(labels[mask]).argmax() for mask in masks]
    return np.array([(a & b).sum() / (a | b).sum() for a, b in zip(masks, found, strict=True)])


SETTINGS = {"model": "chan_vese", "prototypes": "disk", "diameter": 22}


def test_disks_alone_cannot_draw_the_l():
    truth = disks_and_an_l()
    assert ious(truth, csc.segment(photographed(truth), **SETTINGS).labels)[3] < 0.5


def test_a_toy_source_wins_where_its_masks_are_better_and_nowhere_else(with_patches, tmp_path):
    truth = disks_and_an_l()
    result = csc.segment(photographed(truth), **SETTINGS)
    assert sources_of(result) == ["Patches", "Posed", "Posed", "Posed"]
    assert ious(truth, result.labels).min() > 0.85
    assert result.atoms["area"].max() == pytest.approx((truth == 4).sum(), rel=0.1)
    assert result.atoms["confidence"].between(0, 1).all()
    io.save_result(result, tmp_path, "a")
    assert np.array_equal(io.load_result(tmp_path / "a_result.csc").labels, result.labels)


def test_poses_and_traced_outlines_share_a_dictionary_at_prices_that_compare(monkeypatch):
    monkeypatch.setattr(Posed, "suits", classmethod(lambda *_: True))
    truth = disks()
    result = csc.segment(photographed(truth), diameter=20, scales=[0.8, 1, 1.25])
    assert result.count == truth.max() and ious(truth, result.labels).min() > 0.8
    problem = result.workings.problem
    candidates = problem.candidates
    profit = -candidates.dictionary.correlate(problem.evidence.delta) - candidates.surcharge
    traced, posed = (profit[candidates.source == n].max() for n in range(2))
    assert 0.5 < traced / posed < 2
