"""The rows of the accuracy tables: which images, and what `segment` is told of each."""

from collections.abc import Callable
from typing import NamedTuple

from datasets import labelled_set, overlapping
from scoring import label_ious, mask_ious


class Row(NamedTuple):
    """``given`` says in words what ``settings`` makes of an image. ``noise`` is in contrasts."""

    name: str
    given: str
    settings: Callable
    noise: int = 0

    @property
    def title(self):
        return f"`{self.name}`" + f", noise {self.noise}" * bool(self.noise)

    def is_among(self, wanted):
        """Whether one of some texts is part of "set given", or of "set noise k"."""
        words = f"{self.name} noise {self.noise}" if self.noise else f"{self.name} {self.given}"
        return any(text in words for text in wanted)

    def images(self, data):
        if self.name == "overlapping":
            return [overlapping(seed) for seed in range(20)]
        items = labelled_set(data / self.name)
        return [item.noisy(self.noise, n) if self.noise else item for n, item in enumerate(items)]


def nothing(item):
    return {}


def two_channels(item):
    return {"channel": 1, "nuclear_channel": 0}


def sized(item):
    return {"diameter": item.diameter * (item.spacing or [1])[-1], "spacing": item.spacing}


def sized_and_expanded(item):
    """One pixel did best on those images of `embryo_3d_late` whose role is to teach."""
    return sized(item) | {"expand": (item.spacing or [1])[-1]}


def told(family):
    return lambda item: sized(item) | {"prototypes": family}


def one_outline(item):
    return {"polarity": item.polarity, "prototypes": {"example": item.example()}}


# The eight sets of the wide benchmark and the two beside them, with the family that each is told.
WIDE = {
    "bacteria_phase": "rod",
    "bacteria_dense": "rod",
    "yeast_phase": "ellipse",
    "blood_smear": "ellipse",
    "rbc_brightfield": "disk",
    "monuseg_he": "ellipse",
    "cornea_cells": "cell",
    "worms_bbbc010": "worm",
}
BESIDE = {"fibroblast_phase": "cell", "embryo_3d_late": "ellipsoid"}
# The eight sets of the hard benchmark. Of the first two, it is told which channel is which.
HARD = ["cells_kc167", "cells_neuroblastoma", "cells_membrane", "cells_labelfree"]
HARD += ["tcells_tissue", "ihc_ki67", "powder_sem", "piles"]

ROWS = [
    *(Row(name, "channels", two_channels) for name in HARD[:2]),
    *(Row(name, "nothing", nothing) for name in HARD[2:]),
    *(Row(name, "nothing", nothing) for name in WIDE | BESIDE),
    *(Row(name, "told", told(family)) for name, family in (WIDE | BESIDE).items()),
    Row("dsb2018_fluo", "diameter", sized),
    Row("dsb2018_fluo", "nothing", nothing),
    Row("dsb2018_fluo", "diameter", sized, noise=1),
    Row("dsb2018_fluo", "diameter", sized, noise=2),
    Row("coelho_nih3t3", "diameter", sized),
    Row("dsb2018_histology", "diameter", sized),
    Row("emps_particles", "polarity, one outline", one_outline),
    Row("gland_3d", "spacing", lambda item: {"spacing": (0.5, 1, 1)}),
    Row("embryo_3d", "diameter", sized),
    Row("embryo_3d", "diameter, expand", sized_and_expanded),
    Row("embryo_3d_late", "diameter, expand", sized_and_expanded),
    Row("ovule_3d", "told", told("ellipsoid")),
    Row("stardist_3d_synthetic", "told", told("ellipsoid")),
    Row("axon_myelin_sem", "told", told("ring")),
    Row("overlapping", "diameter", sized),
]


def ious(item, labels, result=None):
    """Of each true object with each label; of whole shapes, where the truth has them."""
    if item.wholes is None:
        return label_ious(item.truth, labels)
    whole = result.whole_mask if result else lambda label: labels == label
    return mask_ious(item.wholes, [whole(label) for label in range(1, labels.max() + 1)])
