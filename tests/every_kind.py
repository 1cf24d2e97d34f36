"""Small runs that between them call every kernel. `make kernels` ships what they call."""

import numpy as np
import scenes

import napari_csc as csc
from napari_csc import samples


def run_every_kind():
    disks = scenes.photographed(scenes.disks())
    ball = scenes.photographed(scenes.disks((24, 40, 40), [(12, 20, 20)], 8))
    worm = scenes.tube((120, 200), [(30, 20), (60, 80), (40, 130), (90, 180)], 11)
    runs = [
        (disks, {}),
        (disks, {"model": "local", "diameter": 20}),
        (disks, {"model": "chan_vese", "diameter": 20, "tau": 3, "forbid": [(20, 22)]}),
        (disks, {"model": "local", "diameter": 20, "prototypes": "ring"}),
        (disks, {"model": "chan_vese", "diameter": 20, "placement": "sampled"}),
        (ball, {"diameter": 16}),
        (scenes.photographed(worm), {"diameter": 50, "prototypes": "worm", "model": "general"}),
    ]
    for layer in (samples.smiley_layer, samples.jigsaw_layer):
        image, options, _ = layer()[0]
        runs.append((image, options["metadata"]["csc_settings"]))
    results = [csc.segment(image, **settings) for image, settings in runs]
    squares = csc.Dictionary.from_masks((8, 8), [np.ones((3, 3))], [[(1, 1), (4, 5)]])
    for method in ("auto", "lp", "admm"):
        csc.solve(np.linspace(-1, 1, 64).reshape(8, 8), squares, tau=1, method=method)
    return results
