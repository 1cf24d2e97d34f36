"""Move the newly trained U-Net part of the way back to the one that it started from.

A mean of the two keeps more of what the older one did well, on kinds of image that neither was
trained on (Wortsman and others, 2022). The scorer and the sizer have seen both networks, so they
serve for one in between. Run this once, after those.
"""

import argparse
from pathlib import Path

import numpy as np

from napari_csc.models.versions import NEWEST, VERSIONS

# The new network's share, which did best of 0.5, 0.65, 0.8 and 1 on the images that are left out.
SHARE = 0.65


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the weights are")
    folder = parser.parse_args().folder
    paths = [folder / f"{VERSIONS[n].planes.name}.npz" for n in (NEWEST - 1, NEWEST)]
    older, newer = (dict(np.load(path)) for path in paths)
    for name, values in older.items():
        # An output that only the new network has is left as it is.
        shared = newer[name][: len(values)]
        shared[:] = SHARE * shared + (1 - SHARE) * values
    np.savez(paths[1], **newer)


if __name__ == "__main__":
    main()
