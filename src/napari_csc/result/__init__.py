"""What `segment` returns, and how the results of frames and tiles become one."""

from napari_csc.result.result import Result, Workings

__all__ = ["Result", "Workings"]
