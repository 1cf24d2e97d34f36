"""Every mode, model, source of candidates and family of shapes, by name.

An entry says where its code is and does not import it, so that listing the names is instant.
"""

import pkgutil
from typing import Any, NamedTuple


class Entry(NamedTuple):
    """``title`` is what menus show; an entry without one is another name for an earlier entry."""

    title: str
    code: str

    def load(self) -> Any:
        return pkgutil.resolve_name(self.code)


MODES = {
    "objects": Entry("Objects, to count", "napari_csc.modes.objects:Objects"),
    "composition": Entry("A composition", "napari_csc.modes.composition:Composition"),
    "packing": Entry("A packing", "napari_csc.modes.packing:Packing"),
}

MODELS = {
    "general": Entry("General (any microscope)", "napari_csc.models.general:General"),
    "local": Entry("Local (uneven light)", "napari_csc.models.local:Local"),
    "stain": Entry("Stain (histology)", "napari_csc.models.stain:Stain"),
    "chan_vese": Entry("Gray Chan–Vese", "napari_csc.models.two_level:ChanVese"),
    "kmeans": Entry("RGB k-means", "napari_csc.models.two_level:KMeans"),
    "probability": Entry("Image is a probability", "napari_csc.models.maps:Probability"),
    "delta": Entry("Image is the evidence (Δ)", "napari_csc.models.maps:Delta"),
}

# Objects mode takes its candidates from each of these that suits the run.
SOURCES = {
    "traced": Entry("Traced outlines", "napari_csc.sources.traced.source:Traced"),
    "posed": Entry("The prototypes' poses", "napari_csc.sources.posed.source:Posed"),
    "outlined": Entry("Whole outlines", "napari_csc.sources.outlined.source:Outlined"),
}

FAMILIES = {
    # The survey puts the family that it finds in the place of this one.
    "auto": Entry("Automatic", "napari_csc.shapes.families:ellipses"),
    "ellipse": Entry("Ellipses, ellipsoids", "napari_csc.shapes.families:ellipses"),
    "disk": Entry("Disks, balls", "napari_csc.shapes.families:disks"),
    "rod": Entry("Rods", "napari_csc.shapes.families:rods"),
    "worm": Entry("Worms, filaments", "napari_csc.shapes.families:worms"),
    "cell": Entry("Cells of any outline", "napari_csc.shapes.families:cells"),
    "rectangle": Entry("Rectangles, boxes", "napari_csc.shapes.families:rectangles"),
    "ring": Entry("Rings, shells", "napari_csc.shapes.families:rings"),
    "ellipsoid": Entry("", "napari_csc.shapes.families:ellipses"),
    "ball": Entry("", "napari_csc.shapes.families:disks"),
    "box": Entry("", "napari_csc.shapes.families:rectangles"),
}


def titles(entries: dict[str, Entry]) -> dict[str, str]:
    """A menu's choices: the name for each title."""
    return {entry.title: name for name, entry in entries.items() if entry.title}
