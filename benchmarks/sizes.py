"""Whether areas are true, and whether a count depends on which way up the image is."""

import argparse
from pathlib import Path

import numpy as np
from measuring import header, processes, row
from rows import ROWS
from scipy import ndimage

import napari_csc as csc

DIAMETERS = (12, 20, 40, 90)
# The blur in diameters, the rim's height over the middle's, and the noise over that middle's.
CONDITIONS = {
    "Sharp": (0.02, 1, 0.03),
    "Blurred by a twentieth of the diameter": (0.05, 1, 0.03),
    "By a tenth": (0.1, 1, 0.03),
    "A rim half as bright": (0.02, 0.5, 0.03),
    "A fifth as bright": (0.02, 0.2, 0.03),
    "Blurred by a tenth, and bleached to a noise of 0.15": (0.1, 1, 0.15),
    "To a noise of 0.5": (0.1, 1, 0.5),
}
IMAGES_OF_A_SET = 2


def nuclei(diameter, blur, rim, noise):
    """Sixteen mottled disks."""
    random, step = np.random.default_rng(0), int(2.4 * diameter)
    points, light = np.indices((4 * step,) * 2), 0
    for place in np.ndindex(4, 4):
        centre = (np.array(place) + 0.5) * step + random.uniform(-2, 2, 2)
        away = np.hypot(*(points - centre[:, None, None])) / (diameter / 2)
        light += (away <= 1) * (1 - (1 - rim) * away**2)
    mottle = ndimage.gaussian_filter(random.normal(size=light.shape), 2)
    light = ndimage.gaussian_filter(light, max(blur * diameter, 0.6))
    return light * (1 + 0.12 * mottle / mottle.std()) + noise * random.normal(size=light.shape)


def area_ratios(condition):
    results = (csc.segment(nuclei(d, *condition)) for d in DIAMETERS)
    return [
        r.atoms["area"].median() / (np.pi / 4 * d**2)
        for r, d in zip(results, DIAMETERS, strict=True)
    ]


def changes(data, case):
    """For some images, the most by which a flip or a quarter turn changes the count."""
    most = []
    for item in case.images(data)[:IMAGES_OF_A_SET]:
        views = item.image, item.image[::-1], item.image[:, ::-1], np.rot90(item.image)
        counts = np.array([csc.segment(view, **case.settings(item)).count for view in views])
        most.append((counts[0], np.abs(counts - counts[0]).max()))
    return np.array(most)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    data = parser.parse_args().data
    cases = [c for c in ROWS if c.given in ("nothing", "channels") and "3d" not in c.name]
    with processes(2) as pool:
        header("Area over the truth", *(f"{d} px" for d in DIAMETERS))
        for name, ratios in zip(
            CONDITIONS, pool.map(area_ratios, CONDITIONS.values()), strict=True
        ):
            row(name, *(f"{ratio:.2f}" for ratio in ratios))
        header("Set", "Counts", "Most change when flipped or turned")
        tables = list(pool.map(changes, [data] * len(cases), cases))
    for case, table in zip(cases, tables, strict=True):
        row(case.title, *(" ".join(map(str, column)) for column in table.T))
    counts, most = np.concatenate(tables).T
    shares = most / np.maximum(counts, 1)
    row(
        "All",
        f"median {np.median(shares):.1%}",
        f"nine in ten within {np.quantile(shares, 0.9):.1%}",
    )


if __name__ == "__main__":
    main()
