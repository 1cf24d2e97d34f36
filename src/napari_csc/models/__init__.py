"""An image in; Δ out, negative where a pixel looks like the object."""

from napari_csc.models.model import Brief, Evidence, Model, Tariff
from napari_csc.models.sample import Range, Sample

__all__ = ["Brief", "Evidence", "Model", "Range", "Sample", "Tariff"]
