"""What teaching leaves in a recipe, and how a run applies it. `napari_csc.teaching` makes it."""

from napari_csc.lesson.exposure import Exposure
from napari_csc.lesson.lesson import UNTAUGHT, Lesson, StoredLesson, WeightDelta

__all__ = ["UNTAUGHT", "Exposure", "Lesson", "StoredLesson", "WeightDelta"]
