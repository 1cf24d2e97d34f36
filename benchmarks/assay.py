"""A generated plate with a known dose response, in files as an ImageXpress names them.

Its channels are nuclei, a marker that positive cells have in their nucleus, foci, and if asked a
second marker. ``python benchmarks/assay.py FOLDER`` writes one to practise on, and its plate map.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
from scipy import ndimage

CHANNELS, PIXEL = ("DAPI", "GFP", "Cy5", "RFP"), 0.65
# The chance that a cell has the second marker, if it lacks the first and if it has that.
_SECOND = 0.2, 0.6
_METASERIES = {"software": "MetaSeries", "metadata": None}


def field(random, share, foci, side=384, count=70, markers=1):
    """The channels; and for each cell, whether it has each marker, and how many foci."""
    centres, radii = np.empty((0, 2)), np.empty(0)
    for _ in range(30 * count):
        centre, radius = random.uniform(18, side - 18, 2), 11 * np.exp(random.normal(0, 0.1))
        # Some nuclei touch.
        if len(radii) < count and np.all(np.hypot(*(centres - centre).T) > 1.05 * (radii + radius)):
            centres, radii = np.r_[centres, [centre]], np.r_[radii, radius]
    image, cells = np.zeros((2 + markers, side, side)), []
    for centre, radius in zip(centres, radii, strict=True):
        box = tuple(slice(max(int(at) - 20, 0), min(int(at) + 21, side)) for at in centre)
        y, x = np.mgrid[box] - centre[:, None, None]
        turn, stretch = random.uniform(0, np.pi), random.uniform(1, 1.15)
        along, across = y * np.sin(turn) + x * np.cos(turn), y * np.cos(turn) - x * np.sin(turn)
        reach = np.hypot(along / stretch, across * stretch) / radius
        is_positive, places = random.random() < share, np.empty((0, 2))
        has_second = markers > 1 and random.random() < _SECOND[int(is_positive)]
        levels = [1500, 1400 if is_positive else 180, 120, 1400 if has_second else 180]
        levels = levels[: len(image)] * random.lognormal(0, 0.2, len(image))
        image[:, *box] += levels[:, None, None] * (reach < 1)
        # Foci lie at least 4 pixels apart, as nearer ones show as one.
        wanted, inner = random.poisson(foci), random.permutation(np.argwhere(reach < 0.8))
        for place in inner + random.uniform(-0.5, 0.5, inner.shape):
            if len(places) < wanted and np.all(np.hypot(*(places - place).T) >= 4):
                places = np.r_[places, [place]]
                away = np.square(np.indices(y.shape) - place[:, None, None]).sum(axis=0)
                image[2, *box] += 900 * random.lognormal(0, 0.3) * np.exp(-away / (2 * 0.9**2))
        cells.append((is_positive, has_second, len(places)))
    mottles = ndimage.gaussian_filter(random.normal(size=image.shape), (0, 2, 2))
    image = ndimage.gaussian_filter(image * (1 + 0.1 * mottles / mottles.std()), (0, 0.9, 0.9))
    shading = 1 - 0.15 * np.square(np.indices((side, side)) / side * 2 - 1).mean(axis=0)
    counts = random.poisson((image + 60) * shading) + random.normal(100, 4, image.shape)
    return counts.astype(np.uint16), pd.DataFrame(cells, columns=["positive", "second", "spots"])


def write_plate(folder, rows="ABCDEFGH", columns=range(1, 13), sites=(1, 2), seed=0, **size):
    """The dose rises from column to column. It gives the truth, with a row for each cell."""
    random, truths = np.random.default_rng(seed), []
    Path(folder).mkdir(parents=True, exist_ok=True)
    for row in rows:
        for column in columns:
            response, well = 1 / (1 + 2.0 ** (6.5 - column)), f"{row}{column:02}"
            for site in sites:
                image, cells = field(random, 0.05 + 0.85 * response, 1 + 5 * response, **size)
                truths.append(cells.assign(well=well, site=site, dose=_dose(column)))
                for n, (plane, name) in enumerate(zip(image, CHANNELS, strict=False), 1):
                    path = Path(folder, f"Assay_{well}_s{site}_w{n}.tif")
                    tifffile.imwrite(path, plane, description=_about(name), **_METASERIES)
    return pd.concat(truths, ignore_index=True)


def write_map(path, rows="ABCDEFGH", columns=range(1, 13)):
    """The doses, laid out like the plate, as a spreadsheet with decimal commas saves them."""
    doses = [f"{_dose(column):g}".replace(".", ",") for column in columns]
    lines = [["Dose response"], [], ["dose", *map(str, columns)], *([row, *doses] for row in rows)]
    Path(path).write_text("".join(";".join(line) + "\n" for line in lines), "utf-8-sig")


def _dose(column):
    return 0.01 * 2 ** (column - 1)


def _about(channel):
    values = {"state": ("bool", "on"), "x": ("float", PIXEL), "y": ("float", PIXEL)}
    values = {
        f"spatial-calibration-{k}": v for k, v in (values | {"units": ("string", "um")}).items()
    }
    props = "".join(
        f'<prop id="{name}" type="{kind}" value="{value}"/>'
        for name, (kind, value) in (values | {"_IllumSetting_": ("string", channel)}).items()
    )
    return f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"


if __name__ == "__main__":
    write_plate(sys.argv[1], markers=2)
    write_map(f"{Path(sys.argv[1])}_map.csv")
