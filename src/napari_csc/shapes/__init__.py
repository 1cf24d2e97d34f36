"""Prototypes, their poses, and the pixels of a pose."""

from napari_csc.shapes.drawn import polygon
from napari_csc.shapes.families import Family, Form, Members, built_in, from_mask, typical_diameter
from napari_csc.shapes.glyphs import glyphs
from napari_csc.shapes.poses import Pose, make_poses
from napari_csc.shapes.prototypes import Prototype

__all__ = [
    "Family",
    "Form",
    "Members",
    "Pose",
    "Prototype",
    "built_in",
    "from_mask",
    "glyphs",
    "make_poses",
    "polygon",
    "typical_diameter",
]
