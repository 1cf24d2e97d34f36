"""Images of known objects, drawn with scikit-image and plain geometry."""

import numpy as np
from scipy import ndimage, spatial
from skimage import draw, segmentation

CENTRES = [(20, 22), (24, 66), (62, 30), (66, 80), (44, 104)]


def disks(shape=(90, 128), centres=CENTRES, radius=10.0, spacing=1.0):
    """Labels of disks or balls, with centres in pixels and the radius in units of spacing."""
    labels = np.zeros(shape, np.int32)
    grid = np.moveaxis(np.indices(shape), 0, -1)
    for number, centre in enumerate(centres, 1):
        labels[np.linalg.norm((grid - centre) * spacing, axis=-1) <= radius] = number
    return labels


def ellipse(shape, centre, radii, degrees=0.0):
    mask = np.zeros(shape, bool)
    mask[draw.ellipse(*centre, *radii, shape, np.radians(degrees))] = True
    return mask


def photographed(labels, noise=0.04, seed=0, blur=0.8):
    """An 8-bit picture of objects, a little blurred and noisy."""
    clean = ndimage.gaussian_filter((labels > 0).astype(float), blur)
    grain = noise * np.random.default_rng(seed).standard_normal(labels.shape)
    return np.clip(50 + 120 * (clean + grain), 0, 255).astype(np.uint8)


def field(side, seed=0, radius=7):
    """Labels of many disks on a jittered lattice."""
    random, labels = np.random.default_rng(seed), np.zeros((side, side), np.int32)
    places = np.argwhere(np.ones((side // 24,) * 2)) * 24 + 12
    for number, centre in enumerate(places + random.uniform(-4, 4, places.shape), 1):
        labels[draw.disk(centre, radius * random.uniform(0.85, 1.1), shape=labels.shape)] = number
    return labels


def iou(a, b):
    return (a & b).sum() / (a | b).sum()


def matches(truth, labels, at_least=0.8):
    """Whether there are as many labels as objects, and each object has one that fits it."""
    objects = np.unique(truth[truth > 0])
    best = [np.bincount(labels[truth == n]).argmax() for n in objects]
    fits = all(
        b and iou(truth == n, labels == b) >= at_least for n, b in zip(objects, best, strict=True)
    )
    return fits and len(np.unique(labels[labels > 0])) == len(objects)


def tube(shape, points, width):
    """The pixels within half a width of a line through some points."""
    points = np.asarray(points, float)
    steps = np.linspace(0, len(points) - 1, 400)
    line = np.array([np.interp(steps, np.arange(len(points)), axis) for axis in points.T]).T
    pixels = np.argwhere(np.ones(shape))
    return (spatial.KDTree(line).query(pixels, distance_upper_bound=width)[0] <= width / 2).reshape(
        shape
    )


def rods(lengths=(30, 38, 46, 34, 42, 38, 130), width=11):
    """Labels of straight rods at several angles. The last lies along the bottom."""
    labels = np.zeros((190, 200), np.int32)
    places = [(35, 35), (35, 100), (35, 165), (100, 35), (100, 100), (100, 165), (165, 100)]
    for n, (centre, length) in enumerate(zip(places, lengths, strict=True), 1):
        angle = 0.9 * (7 - n)
        arm = (length - width) / 2 * np.array([np.sin(angle), np.cos(angle)])
        labels[tube(labels.shape, [centre - arm, centre + arm], width)] = n
    return labels


def sheet(side=160, spacing=22, seed=0):
    """Labels of cells that tile the image: the regions nearest to a jittered lattice."""
    rows, columns = np.indices((side // spacing + 2,) * 2)
    centres = np.c_[0.87 * rows.ravel(), (columns + rows % 2 / 2 - 0.5).ravel()] * spacing
    centres += np.random.default_rng(seed).uniform(-3, 3, centres.shape)
    nearest = spatial.KDTree(centres).query(np.argwhere(np.ones((side, side))))[1]
    return nearest.reshape(side, side) + 1


def camera(signal, background=500, gain=300, noise=12, seed=0):
    """A 16-bit picture of a signal, a little blurred and noisy."""
    grain = noise * np.random.default_rng(seed).standard_normal(np.shape(signal))
    light = background + gain * ndimage.gaussian_filter(np.asarray(signal, float), 0.9) + grain
    return np.clip(light, 0, 65535).astype(np.uint16)


def in_phase(labels):
    """Dark bodies in bright halos."""
    return camera(0.9 * ndimage.gaussian_filter((labels > 0) * 1.0, 4) - (labels > 0))


def outlined(labels, sign=-1):
    """Objects that show only by a line around each."""
    return camera(sign * segmentation.find_boundaries(labels), noise=8)


def recall(truth, labels):
    """The share of the objects that some label matches, at an IoU over a half."""
    objects = np.unique(truth[truth > 0])
    best = [np.bincount(labels[truth == n]).argmax() for n in objects]
    return np.mean(
        [b and iou(truth == n, labels == b) > 0.5 for n, b in zip(objects, best, strict=True)]
    )


def some(labels, numbers):
    """Only these objects."""
    return labels * np.isin(labels, numbers)


def grains(seed):
    """Labels of sixteen large disks."""
    return ndimage.median_filter(np.kron(field(96, seed, radius=8), np.ones((3, 3), int)), 5)


def textured(labels, seed=0):
    """Objects as bright as their background and as varied, but with a finer grain."""
    random = np.random.default_rng(seed)
    fine, coarse = (ndimage.gaussian_filter(random.normal(size=labels.shape), s) for s in (0.6, 2))
    return 500 + 60 * np.where(labels > 0, fine / fine.std(), coarse / coarse.std())


def two_kinds(side=192, seed=0):
    """Labels of disks, and of the smaller specks that lie among them."""
    large, small = field(side, seed, radius=9), field(side, seed, radius=4)
    is_speck = np.random.default_rng(seed).permutation(large.max() + 1) % 3 == 0
    return large * ~is_speck[large], small * is_speck[small]


def inner(labels):
    """The numbers of the objects that the border does not cut."""
    return np.setdiff1d(labels, np.r_[0, labels[0], labels[-1], labels[:, 0], labels[:, -1]])


def coated(seed):
    """Bright cores in dim coats, and the labels of the whole cells."""
    cores = disks((150, 200), [(y + 5 * seed, x) for y in (40, 105) for x in (35, 100, 165)], 13)
    whole = ndimage.grey_dilation(cores, footprint=disks((11, 11), [(5, 5)], 5))
    return camera((cores > 0) + 0.25 * (whole > 0), seed=seed), whole


def colony(frames=6, ndim=2, drift=(0, 0), seed=0):
    """Nine wandering cells through time, under their own numbers.

    In frame 3, cell 5 divides into 10 and 11. Cell 2 is missing from frame 2.
    """
    random, shape = np.random.default_rng(seed), (24, 150, 150)[-ndim:]
    centres, movie = 38.0 * np.argwhere(np.ones((3, 3))) + 30 + random.uniform(-5, 5, (9, 2)), []
    for t in range(frames):
        centres = centres + random.normal(0, 1.2, centres.shape) + drift
        cells = {n: (centre, 7 + n % 3) for n, centre in enumerate(centres, 1) if (n, t) != (2, 2)}
        if t >= 3:
            middle = cells.pop(5)[0]
            cells |= {10: (middle - (0, -8), 6.7), 11: (middle - (0, 8), 6.7)}
        own = (n * disks(shape, [(12, *c)[-ndim:]], radius) for n, (c, radius) in cells.items())
        movie.append(sum(own))
    return np.array(movie)


def filmed(movie):
    return np.array([camera(frame > 0, seed=t) for t, frame in enumerate(movie)])


def tracks_of_cells(movie, result):
    """For each cell, the set of the tracks of the objects that lie on it."""
    found, rows = {}, result.atoms.set_index(["t", "label"])["track"]
    for t, (cells, labels) in enumerate(zip(movie, np.asarray(result.labels), strict=True)):
        for cell in np.unique(cells[(cells > 0) & (labels > 0)]):
            label = np.bincount(labels[(cells == cell) & (labels > 0)]).argmax()
            found.setdefault(cell, set()).add(rows[t, label])
    return found
