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
    """The range of scales that is searched, relative to the typical object."""

    # The least scale of a solid family. Noise hides small objects, and imitates them.
    smallest: Factor[ByNoise] = ByNoise(0.35, 0.16)
    # The least scale never rises above this, however noisy the image.
    smallest_in_noise: Factor[float] = 0.75
    # The greatest scale.
    largest: Factor[float] = 2.4
    # The factor from one scale to the next.
    step: Factor[float] = 1.15
    # Larger objects are looked for if a box with one of these sides fits inside one.
    boxes: Diameters[tuple[float, ...]] = (1.8, 1.4)
    # If such a box fits, the greatest scale is this many times its side.
    beyond_box: Factor[float] = 2.5
    # The grid steps across a typical object, on the coarse grid where boxes are tried.
    box_steps: Count[float] = 5
    # The scales of a drawn shape.
    drawn: Factor[Ladder] = Ladder(0.6, 1.7, 1.1)
    # The scales of rings.
    rings: Factor[Ladder] = Ladder(0.42, 3.4, 1.17)
    # The scales of traced atoms, which need no poses.
    traced: Factor[Ladder] = Ladder(0.09, 10, 1.39)
    # The scales of traced atoms in a volume, which is seen at one zoom only.
    traced_volumes: Factor[Ladder] = Ladder(0.2, 3.7, 1.39)


class PlacingNumbers(Hyperparameters):
    """Where a pose is tried."""

    # Δ is clipped this far beyond ±1, so that one very bright pixel cannot pay for an object.
    clip: Sigmas[float] = 4
    # What a solid pose must gain at a peak.
    peak_floor: OwnAreas[float] = 0.3
    # What a ring must gain at a peak. It is more, since some of any ring lies on other rings.
    ring_floor: OwnAreas[float] = 0.5
    # A 2D ring is first tried on a coarse lattice, whose stride is its wall's thickness over this.
    ring_step: GridSteps[float] = 2.0
    # A solid pose is tried only where a box gains whose side is this share of the pose's thickness.
    probe: Share[float] = 0.8
    # One such box is shared by the scales up to this many times its own.
    probe_step: Factor[float] = 1.4
    # An object cut by the border may have its centre this far beyond it.
    beyond: Diameters[float] = 0.25


class PriceNumbers(Hyperparameters):
    """What an atom pays beyond λ. Its support is the share of its outline that lies on edges."""

    # A slope that rises less than this in a grid step counts little as an edge.
    gentle: Levels[float] = 0.135
    # The support that costs nothing.
    full_support: Share[ByNoise] = ByNoise(0.8, -0.08)
    # The price of missing support grows by this power of the atom's area.
    edge_growth: Power[float] = 0.72
    # The support below which a typical shape is no atom.
    least_support: Share[float] = 0.05
    # The least support grows by this power of the scale, since a large shape with hardly any edge
    # is only uneven light.
    least_support_growth: Power[float] = 2
    # The price of a size that is e times the typical one, or 1/e. It grows as the log's square.
    odd_size: OwnAreas[ByNoise] = ByNoise(0.1, 0.57)
    # The price of a shape that is e times as long as it is wide. It grows as the log's square.
    elongated: OwnAreas[float] = 0.033
    # The price of lying wholly beyond the border.
    cut: OwnAreas[float] = 0.05
    # The price of an uneven inside, times the share of its mean square that is variance.
    uneven: OwnAreas[float] = 1.35
    # The image's blur before the unevenness of an inside is measured.
    uneven_blur: GridSteps[ByNoise] = ByNoise(1, 3)
    # The price of a pixel in a hole that looks like the object, beside that pixel's Δ.
    filled_hole: Factor[float] = 0.7


class ExactNumbers(Hyperparameters):
    """For models whose Δ is exact. There, an outline on edges proves an object of any size."""

    # The most that an unusual size costs.
    odd_size: OwnAreas[float] = 0.15
    # The price of a shape 1/e of the typical size, which may be only patching a neighbour's fit.
    patch: TypicalAreas[float] = 0.08
    # The prices of an unusual size and of a patch are paid in full once this much support is
    # missing.
    doubtful: Share[float] = 0.2
    # Weak edges cost their usual price only once this much support is missing, since part of a true
    # outline may be hidden.
    hidden: Share[float] = 0.4
    # At any place, this many promising atoms of each class of size are fitted to the image.
    layers: Count[int] = 2
    # The scales that divide those classes of size.
    classes: Factor[tuple[float, ...]] = (0.5, 0.75, 1.2)
    # An outline is hidden if there is foreground this far beyond it.
    reach: GridSteps[float] = 3.0
    # The blur of Δ before it is thresholded into foreground, to tell which outlines are hidden.
    foreground_blur: GridSteps[float] = 1
    # The rounds of fitting. Each decides anew which parts of the outlines are hidden.
    rounds: Count[int] = 2


class DrawingNumbers(Hyperparameters):
    # An outline does not move where another object is this near.
    crowded: GridSteps[float] = 1.2
    # A pixel in the middle of its shape counts as this much higher than one on the outline.
    stiffness: Contrasts[ByNoise] = ByNoise(0.5, 1.0)
    # The blur of the heights whose edge the labels follow.
    blur: GridSteps[ByNoise] = ByNoise(0.5, 2.4)
    # The blur is wider by this much in a sparse volume, which has no neighbours to blur into.
    sparse_blur: Factor[float] = 1.25
