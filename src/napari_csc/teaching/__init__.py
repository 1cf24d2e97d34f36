"""From a few outlined objects to a recipe that finds the rest."""

from napari_csc.teaching.teach import teach

__all__ = ["teach"]
