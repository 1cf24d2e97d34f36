"""Whole atoms in; labels and measurements out."""

from napari_csc.labels.atoms import Atoms, Footprints
from napari_csc.labels.measure import measure
from napari_csc.labels.painting import edge_height, edge_labels, shape_labels
from napari_csc.labels.refine import refine

__all__ = ["Atoms", "Footprints", "edge_height", "edge_labels", "measure", "refine", "shape_labels"]
