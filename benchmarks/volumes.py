"""The volume of generated balls at several steps between planes, and what a stack costs."""

import numpy as np
from measuring import alone, header, row, timed
from scipy import ndimage

import napari_csc as csc

DIAMETER = 20


def balls(z_step, blur=(0.8, 0.8), grain=0.0, shape=(72, 120, 120), apart=38, seed=0):
    """A stack of balls with photon noise, and their number. ``blur`` is along z and across."""
    random, places = np.random.default_rng(seed), np.array(shape) // apart
    places = np.maximum(places, 1)
    centres = (np.argwhere(np.ones(places)) + 0.5) * shape / places
    centres += random.uniform(-0.1, 0.1, centres.shape) * apart
    solid, reach = np.zeros(shape, np.float32), np.arange(-DIAMETER // 2 - 1, DIAMETER // 2 + 2)
    for centre in centres:
        z, y, x = np.ix_(*(round(c) + reach for c in centre))
        away = (z - centre[0]) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2
        solid[z, y, x] += away <= DIAMETER**2 / 4
    light = ndimage.gaussian_filter(solid, (*blur, blur[1]))[::z_step]
    mottle = ndimage.gaussian_filter(random.normal(size=light.shape), (0, 2, 2))
    light *= 1 + grain * mottle / mottle.std()
    return random.poisson(100 + 600 * light.clip(0)).astype(np.uint16), len(centres)


def volume_ratio(z_step, blur, grain):
    stack, count = balls(z_step, blur, grain)
    volumes = csc.segment(stack, spacing=(z_step, 1, 1)).atoms["volume"]
    ratio = f"{volumes.mean() / (np.pi / 6 * DIAMETER**3):.2f}"
    return ratio + f" ({len(volumes)} of {count})" * (len(volumes) != count)


def cost(z_step):
    """Seconds for a stack of 60 × 256 × 256, and for its planes one by one."""
    stack, _ = balls(z_step, (2, 0.8), 0.12, (60 * z_step, 256, 256), 30)
    for part in (stack[:16, :64, :64], stack[5]):
        csc.segment(part, diameter=DIAMETER)
    whole = timed(csc.segment, stack, spacing=(z_step, 1, 1), diameter=DIAMETER)[1]
    return whole, sum(timed(csc.segment, plane, diameter=DIAMETER)[1] for plane in stack)


def sizes():
    steps = range(1, 7)
    header("Step between planes, pixels", *map(str, steps))
    for name, look in {
        "Sharp": ((0.8, 0.8), 0),
        "Mottled, and blurred by a tenth of the diameter along z": ((2, 0.8), 0.12),
    }.items():
        row(name, *(volume_ratio(step, *look) for step in steps))


def main():
    sizes()
    header("Step between planes", "Seconds", "Over its planes one by one", "Peak GB")
    for step in (1, 3, 6):
        (whole, planes), peak = alone(cost, step)
        row(step, f"{whole:.1f}", f"{whole / planes:.2f}", f"{peak:.2f}")


if __name__ == "__main__":
    main()
