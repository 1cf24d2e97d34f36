"""From whole atoms to a label image."""

import numpy as np
from skimage.measure import label as connected

from napari_csc.base.arrays import BoolArray, FloatArray, IntArray, Shape
from napari_csc.base.control import Watch, checkpoint
from napari_csc.base.hyperparameters import (
    ByDimension,
    Contrasts,
    Depths,
    Hyperparameters,
    Power,
    Share,
    Sigmas,
)
from napari_csc.labels.atoms import Atoms, Footprints


class EdgeNumbers(Hyperparameters):
    # An object's edge is looked for this far outside its shape.
    reach: Depths[float] = 0.5
    # Deeper than this, a pixel is the object's whatever the image says.
    core: Depths[float] = 0.5
    # An object's own height is measured on the pixels deeper than this.
    body: Depths[float] = 0.3
    # The light around an object is measured on pixels that are this far outside every shape.
    clearance: Depths[float] = 0.2
    # An object's height is counted from this share of the light around it, which its neighbours
    # cast.
    haze: Share[ByDimension] = ByDimension(0.1, 1.0)
    # An object is taken to be at least this high.
    faintest: Contrasts[float] = 0.02
    # A typical object's edge is at this height. Blur rounds a volume off more.
    edge: Contrasts[ByDimension] = ByDimension(0.5, 0.31)
    # The glow around a volume's objects is followed down to this far above the noise.
    skirt: Sigmas[float] = 5.2
    # The lowest height at which an edge is put, however little noise there is.
    lowest_edge: Contrasts[ByDimension] = ByDimension(0.5, 0.13)
    # The height of an object's edge grows by this power of its own height, since a brighter object
    # is seen further out.
    own_height: Power[ByDimension] = ByDimension(0.6, 0.35)
    # The edge's height is scaled by at least this share of the object's own, so that a very bright
    # object does not take in its glow.
    brilliant: Share[ByDimension] = ByDimension(0, 0.8)
    # Deeper than this in a filled shape, a pixel is in its hole.
    hole: Depths[float] = 0.2


def shape_labels(footprints: Footprints, sign: IntArray, shape: Shape) -> IntArray:
    """The region (∪ added) minus (∪ removed). Atom i is label i + 1 where it is the deepest."""
    added = sign[footprints.atom] > 0
    labels = _deepest(footprints.where(added), shape)
    labels.ravel()[footprints.pixel[~added]] = 0
    return labels


def edge_height(noise: float, ndim: int) -> float:
    """The share of its height at which an object ends."""
    tuned = EdgeNumbers
    return min(max(tuned.skirt * noise, tuned.lowest_edge.of(ndim)), tuned.edge.of(ndim))


def edge_labels(
    atoms: Atoms,
    height: FloatArray,
    spacing: FloatArray,
    filled: bool,
    stiffness: float,
    edge: float,
    vouched: BoolArray,
    watch: Watch,
) -> IntArray:
    """Labels that follow the image's edge, each at the share ``edge`` of its object's ``height``.

    The shape counts too: a pixel's depth counts as ``stiffness`` times as much height.
    An atom that a user required (``vouched``) keeps all of its shape.
    """
    tuned = EdgeNumbers
    near = atoms.footprints(height.shape, spacing, tuned.reach, watch=watch)
    heights, free = height.ravel()[near.pixel], np.ones(height.size, bool)
    free[near.pixel[near.depth > -tuned.clearance]] = False

    def mean_height(where: BoolArray) -> FloatArray:
        counts = np.bincount(near.atom[where], minlength=len(atoms))
        return np.bincount(near.atom[where], heights[where], len(atoms)) / np.maximum(counts, 1)

    around = tuned.haze.of(height.ndim) * mean_height(free[near.pixel])
    own = np.maximum(mean_height(near.depth > tuned.body) - around, tuned.faintest)
    own = np.maximum(own ** tuned.own_height.of(height.ndim), tuned.brilliant.of(height.ndim) * own)
    watch.check()
    share = heights - around[near.atom]
    share /= own[near.atom]
    share += stiffness * near.depth
    certain = (near.depth > tuned.core) | (vouched[near.atom] & (near.depth > 0))
    labels = _deepest(near.where((share > edge) | certain), height.shape)
    watch.check()
    hollow = any(prototype.hole for _, prototype, _ in atoms.by_prototype())
    if filled and hollow:
        near = atoms.footprints(height.shape, spacing, filled=True)
        core = _deepest(near.where(near.depth > tuned.hole), height.shape)
        labels = np.where(labels > 0, labels, core)
    return _tidy(labels, near, close=filled or not hollow)


def _deepest(footprints: Footprints, shape: Shape) -> IntArray:
    labels, best = np.zeros(shape, np.int32), np.full(np.prod(shape), -np.inf, np.float32)
    depth = footprints.depth.astype(np.float32)
    np.maximum.at(best, footprints.pixel, depth)
    checkpoint()
    wins = depth == best[footprints.pixel]
    labels.ravel()[footprints.pixel[wins]] = footprints.atom[wins] + 1
    return labels


def _tidy(labels: IntArray, near: Footprints, close: bool) -> IntArray:
    """Drop the specks that lie wholly outside their shape, and close the gaps wholly inside one."""
    pieces = connected(labels, background=-1, connectivity=1).ravel()
    checkpoint()
    flat, piece, size = labels.ravel(), pieces[near.pixel], np.bincount(pieces)
    owned = flat[near.pixel] == near.atom + 1
    anchored = np.bincount(piece[owned & near.inside], minlength=len(size)) > 0
    gap = (flat[near.pixel] == 0) & near.inside
    enclosed = np.bincount(piece[gap], minlength=len(size)) >= size
    flat[near.pixel[owned & ~anchored[piece]]] = 0
    checkpoint()
    if close:
        gap &= enclosed[piece]
        flat[near.pixel[gap]] = near.atom[gap] + 1
    return labels
