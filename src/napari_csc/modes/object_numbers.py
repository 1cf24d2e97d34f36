"""The tuned numbers of objects mode. Those that depend on the model are in its `CostWeights`."""

from napari_csc.base.hyperparameters import (
    ByNoise,
    Contrasts,
    Count,
    Diameters,
    Factor,
    GridSteps,
    Hyperparameters,
    Levels,
    OwnAreas,
    Power,
    Share,
    Sigmas,
    TypicalAreas,
)
from napari_csc.modes.parts import Ladder


class SizeNumbers(Hyperparameters):
    """The scales."""

    # The least scale of a solid family. Noise hides small objects, and imitates them.
    smallest: Factor[ByNoise] = ByNoise(0.35, 0.16)
    # But it is never above this.
    smallest_in_noise: Factor[float] = 0.75
    # The greatest scale.
    largest: Factor[float] = 2.4
    # The factor from one scale to the next.
    step: Factor[float] = 1.15
    # Larger objects are looked for if a box with one of these sides fits inside one.
    boxes: Diameters[tuple[float, ...]] = (1.8, 1.4)
    # The greatest scale is then this many times that side.
    beyond_box: Factor[float] = 2.5
    # The cells across a typical object, on the grid where those boxes are tried.
    box_cells: Count[float] = 5
    # The scales of a drawn shape.
    drawn: Factor[Ladder] = Ladder(0.6, 1.7, 1.1)
    # The scales of rings.
    rings: Factor[Ladder] = Ladder(0.42, 3.4, 1.17)
    # The scales of traced atoms, which need no poses.
    traced: Factor[Ladder] = Ladder(0.09, 10, 1.39)
    # A volume is seen at one zoom only.
    traced_volumes: Factor[Ladder] = Ladder(0.2, 3.7, 1.39)


class PlacingNumbers(Hyperparameters):
    """Where a pose is tried."""

    # Δ is clipped this far beyond ±1, so that one very bright pixel cannot pay for an object.
    clip: Sigmas[float] = 4
    # How strongly edges draw a pose's peaks, beside Δ.
    flux: Factor[float] = 1.0
    # What a solid pose must gain at a peak.
    peak_floor: OwnAreas[float] = 0.3
    # Wherever a ring is put, some of it lies on other rings, so more is asked of it.
    ring_floor: OwnAreas[float] = 0.5
    # A flat ring is first tried on one row and column in as many as its wall is times this thick.
    ring_step: GridSteps[float] = 2.0
    # A solid pose is tried only where a box of this much of its thickness gains.
    probe: Share[float] = 0.8
    # One box serves for scales up to this many times its own.
    probe_step: Factor[float] = 1.4
    # An object cut by the border may have its centre this far beyond it.
    beyond: Diameters[float] = 0.25


class PriceNumbers(Hyperparameters):
    """What an atom pays beyond λ. Its support is 1 if edges bear out all of its outline."""

    # A slope that rises less than this in a cell counts little as an edge.
    gentle: Levels[float] = 0.135
    # The support that costs nothing.
    full_support: Share[ByNoise] = ByNoise(0.8, -0.08)
    # The price of less support grows by this power of the atom's area.
    edge_growth: Power[float] = 0.72
    # The support below which a typical shape is no atom.
    least_support: Share[float] = 0.05
    # A large solid shape with next to no edge is a hump in the light, so that grows with the scale.
    least_support_growth: Power[float] = 2
    # The price of a size that is e times the typical one, or 1/e. It grows as the log's square.
    odd_size: OwnAreas[ByNoise] = ByNoise(0.1, 0.57)
    # The same for a shape that is e times as long as it is wide.
    elongated: OwnAreas[float] = 0.033
    # The price of lying wholly beyond the border.
    cut: OwnAreas[float] = 0.05
    # The price of an inside whose heights are all variance and no mean.
    uneven: OwnAreas[float] = 1.35
    # The blur of those heights.
    uneven_blur: GridSteps[ByNoise] = ByNoise(1, 3)
    # The price of a pixel in a hole that looks like the object, beside that pixel's Δ.
    filled_hole: Factor[float] = 0.7


class ExactNumbers(Hyperparameters):
    """Where Δ is exact, a well-borne outline proves an object of any size."""

    # The most that an unusual size costs.
    odd_size: OwnAreas[float] = 0.15
    # The price of a shape 1/e of the typical size, which may be only patching a neighbour's fit.
    patch: TypicalAreas[float] = 0.08
    # Both are paid in full once this much support is lacking.
    doubtful: Share[float] = 0.2
    # A hidden part is no flaw, so weak edges cost their usual price only at this lack of support.
    hidden: Share[float] = 0.4
    # The promising atoms are fitted to the image, this many deep at any place.
    layers: Count[int] = 2
    # In each of the classes that these scales divide.
    classes: Factor[tuple[float, ...]] = (0.5, 0.75, 1.2)
    # An outline is hidden if there is foreground this far beyond it.
    reach: GridSteps[float] = 3.0
    # The blur of Δ that gives that foreground.
    foreground_blur: GridSteps[float] = 1
    # What is hidden is looked at anew this many times.
    rounds: Count[int] = 2


class DrawingNumbers(Hyperparameters):
    # An outline does not move where another object is this near.
    crowded: GridSteps[float] = 1.2
    # A pixel in the middle of its shape counts as this much higher than one on the outline.
    stiffness: Contrasts[ByNoise] = ByNoise(0.5, 1.0)
    # The blur of the heights whose edge the labels follow.
    blur: GridSteps[ByNoise] = ByNoise(0.5, 2.4)
    # In a sparse volume there is no neighbour to blur into, so that is wider by this much.
    sparse_blur: Factor[float] = 1.25
