"""The time of Cellpose's default network on fields of nuclei, beside our whole run.

Its weights are RANDOM: nothing is downloaded, the time is the same, and no accuracy is measured.
Only its network is timed, and not the tracing of its flows. It needs ``pip install ".[cellpose]"``.
"""

import argparse
from importlib.metadata import version
from pathlib import Path

import numpy as np
import torch
from cellpose.core import run_net
from cellpose.vit import CPSAM
from datasets import labelled_set
from measuring import header, row, timed

import napari_csc as csc

# It is slow, so only every few of the set's images are timed.
EVERY = 16


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    items = labelled_set(parser.parse_args().data / "dsb2018_fluo")[::EVERY]
    # These are the defaults of `CellposeModel`; but its bfloat16 is slower on most processors.
    dtype = torch.bfloat16 if torch.cpu._is_avx512_bf16_supported() else torch.float32
    network, tile = CPSAM(dtype=dtype).to(dtype).eval(), 256

    def theirs(item):
        shown = np.repeat(item.grey[None, ..., None], 3, -1).astype(np.float32)
        return timed(run_net, network, shown / shown.max(), bsize=tile)[1]

    csc.segment(items[0].image)
    theirs(items[0].middle(64))
    ours, peer = np.mean([(timed(csc.segment, i.image)[1], theirs(i)) for i in items], axis=0)
    header(f"{len(items)} fields of `dsb2018_fluo`", "Seconds", "Over ours")
    row("`segment`, nothing given", f"{ours:.2g}", 1)
    row(
        f"Cellpose {version('cellpose')}'s network, random weights",
        f"{peer:.2g}",
        f"{peer / ours:.0f}",
    )


if __name__ == "__main__":
    main()
