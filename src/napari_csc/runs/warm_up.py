"""Have Numba compile the kernels of an ordinary run, before anyone waits for one."""

from napari_csc.base.control import Watch
from napari_csc.recipe import Recipe
from napari_csc.runs.segment import segment_frames


def warm_up(watch: Watch) -> None:
    """With the kernels already on disk, this takes a moment, and loads them and the network."""
    from skimage.data import coins

    segment_frames(coins()[:90, :130], Recipe(), watch.quiet(), None, {})
