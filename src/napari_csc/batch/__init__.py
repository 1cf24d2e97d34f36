"""Tiles, frames and folders, on Dask."""

from napari_csc.batch.folders import segment_files
from napari_csc.batch.large import segment_large

__all__ = ["segment_files", "segment_large"]
