"""Look at the sample, and choose what the recipe leaves open. The survey only chooses."""

from napari_csc.stages.survey.choose import survey

__all__ = ["survey"]
