"""Have Numba compile the kernels, by a small run of every kind. `make` does this at set-up."""

from pathlib import Path

import numpy as np

import napari_csc as csc
from napari_csc import samples
from napari_csc.base.control import Watch

if __name__ == "__main__":
    # Numba notices a change to a kernel's own file, but not to one that it calls into.
    for compiled in Path(csc.__file__).parent.rglob("*.nb[ic]"):
        compiled.unlink()
    from napari_csc.runs.warm_up import warm_up

    warm_up(Watch())
    ball = (np.square(np.indices((24, 40, 40)) - 12).sum(axis=0) < 64).astype(float)
    bar = np.pad(np.ones((11, 120)), 30)
    for model in ("general", "local"):
        csc.segment(ball, diameter=16, model=model)
    csc.segment(ball[12], diameter=16, model="local")
    csc.segment(bar, diameter=40, prototypes="worm", model="general")
    image, options, _ = samples.smiley_layer()[0]
    csc.segment(image, **options["metadata"]["csc_settings"])
