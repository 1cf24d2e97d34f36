"""What the scripts that fit the scorer, the sizer and the confidence have in common."""

import argparse
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import real
import scenes

from napari_csc.base.cores import cores, on_one_core
from napari_csc.models.network import Network
from napari_csc.models.versions import NEWEST, VERSIONS

# The sizes of the objects in a whole field, in pixels. They are thicknesses, as in ``scenes.py``.
_SIZES = {
    "rod": (5, 26),
    "worm": (5, 16),
    "fibre": (4, 16),
    "stick": (5, 22),
    "spheroid": (45, 230),
}
_KINDS = scenes.KINDS | {
    "none": 0, "spheroid": 10, "spread": 30, "sheet": 14, "worm": 14, "rod": 24, "stick": 18,
}  # fmt: skip


def options(description, count, writes=True):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of real training sets")
    parser.add_argument("--scenes", type=int, default=count)
    if writes:
        parser.add_argument("folder", type=Path, help="where the weights go")
        parser.add_argument("--seed", type=int, default=0)
    return parser


def gathered(example, seeds):
    """``example(seed)`` for each seed, on all cores. No result depends on their number."""
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        examples = pool.map(partial(_alone, example), seeds, chunksize=8)
        return [each for each in examples if each is not None]


def ensemble(train, seed, count):
    """Networks from ``count`` seeds, trained side by side."""
    with ProcessPoolExecutor(cores(), get_context("spawn")) as pool:
        return [
            pickle.loads(own)
            for own in pool.map(partial(_pickled, train), range(seed, seed + count))
        ]


def _pickled(train, seed):
    """PyTorch would send a network through shared memory, which ends with the process."""
    return pickle.dumps(train(seed))


def _alone(example, seed):
    with on_one_core():
        return example(seed)


class StandIn(Network):
    """The newest version, but with the U-Net of the one before.

    That has seen no real image, nor the newest looks. So it errs on them as the newest will on a
    kind of image that it has not seen.
    """

    @property
    def weights(self):
        return VERSIONS[NEWEST]._replace(planes=VERSIONS[NEWEST - 1].planes)


def network_for(random, share=0.4):
    return (StandIn if random.random() < share else Network)(NEWEST)


def colony(seed):
    """A field that is empty but for one or two small groups, which look like objects themselves."""
    random = np.random.default_rng([*seed, 2])
    kind, sizes = (("sheet", (9, 34)), ("rod", (5, 18)))[random.random() < 0.5]
    return scenes.generate(seed, 208, 1, {kind: 1}, sizes, random.uniform(0.2, 0.7))


def field(data, seed):
    """A scene like a user's whole image, whose objects may have any size. Given the ``data``
    folder, some are real.
    """
    random = np.random.default_rng([*seed, 2])
    if random.random() < 0.3 and data:
        return real.generate(data, seed, int(random.choice([256, 384, 512])), 1, (7, 75))
    kind = random.choice([*_KINDS], p=np.array([*_KINDS.values()]) / sum(_KINDS.values()))
    side = int(random.choice([320, 400] if kind in ("worm", "spheroid") else [160, 256, 352]))
    low, high = _SIZES.get(kind, (6 if kind == "round" else 10, 70))
    density = 1 if random.random() < 0.6 else np.exp(random.uniform(-3, 0))
    return scenes.generate(seed, side, 1, {str(kind): 1}, (low, min(high, 0.6 * side)), density)
