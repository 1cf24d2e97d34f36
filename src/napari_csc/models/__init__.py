"""An image in; Δ out, negative where a pixel looks like the object."""

from napari_csc.models.model import CostWeights, Evidence, FitOptions, Model
from napari_csc.models.sample import Range, Sample

__all__ = ["CostWeights", "Evidence", "FitOptions", "Model", "Range", "Sample"]
