"""Train the scorer, on the candidates that the network gives on generated and real scenes."""

from dataclasses import replace
from functools import partial

import fitting
import numpy as np
import real
import stacks
import torch
from scenes import KINDS, generate
from torch import nn
from torch.nn import functional

from napari_csc.base.control import Watch
from napari_csc.base.grid import Grid
from napari_csc.models.general import General
from napari_csc.models.network import Network
from napari_csc.models.prediction import Appearance, predict
from napari_csc.models.versions import NEWEST, VERSIONS
from napari_csc.modes.mode import thickest_on_grid
from napari_csc.shapes.families import built_in
from napari_csc.shapes.prototypes import ball_volume, equivalent_diameter
from napari_csc.sources.traced.candidates import on_grid, traced
from napari_csc.sources.traced.paths import paths_wanted
from napari_csc.sources.traced.scorer import COMPARISONS, FAMILIES, compared

FAMILY_OF = {"rod": "rod", "worm": "worm", "fibre": "worm", "sheet": "cell", "spread": "cell"}
# Fibres are rods if most are under this many times as long as they are thick.
LONGEST_ROD = 7.5
# The share of the planes that are real.
REAL = 0.3
# The most candidates taken from one zoom of a scene, so that crowded scenes do not dominate.
MOST = 200
# The family of a candidate that teaches none: a path, which the size estimate never sees.
NO_FAMILY = -100


def drawn(data, random, seed, ndim):
    """A scene, and the network to show it to. Some are larger, to hold worms and giants."""
    kinds = KINDS | {"worm": 0, "fibre": 0, "stick": 0, "leaf": 7, "squame": 7, "none": 18}
    lot = random.random()
    if ndim == 3:
        return stacks.generate(seed), Network(NEWEST)
    if random.random() < REAL:
        return real.generate(data, seed, 256, 0.12, (24, 60)), fitting.network_for(random)
    if lot < 0.33:
        scene = generate(seed, 192, 0.05, kinds)
    elif lot < 0.4:
        # Only among small objects is there room for one of ten times their size.
        scene = generate(seed, 272, 1, {"round": 1}, (10, 17), random.uniform(0.15, 0.6))
    elif lot < 0.5:
        scene = generate(seed, 208, 0, {"rod": 1}, density=random.uniform(0.3, 1))
    elif lot < 0.61:
        # Among large objects, even the smallest are a few pixels across.
        scene = generate(seed, 256, 1, {"round": 1}, (30, 66))
    elif lot < 0.76:
        scene = generate(seed, 320, 0, {"worm": 1})
    elif lot < 0.87:
        scene = generate(seed, 240, 1, {"fibre": 1, "stick": 1}, (5.5, 12))
    elif lot < 0.92:
        scene = generate(seed, 288, 0.05, kinds)
    else:
        scene = generate(seed, 288, 1, kinds | {"rod": 0, "spheroid": 6}, (38, 56))
    return scene, Network(NEWEST)


def examples(data, ndim, seed):
    """One scene's candidates: their features, their comparisons, their IoU and their family.

    The typical size is a little off, as a user's or an estimated one is. Some scenes are at a wrong
    zoom, as most are during the size estimate; those get no comparisons.
    """
    random = np.random.default_rng([*seed, 3])
    scene, network = drawn(data, random, seed, ndim)
    image, truths, name = scene.shown, scene.masks, FAMILY_OF.get(scene.layout.kind, "ellipse")
    areas = truths.sum(axis=1)
    areas = areas[areas > 0] if areas.any() else [ball_volume(scene.layout.thickness, ndim)]
    diameter = equivalent_diameter(np.quantile(areas, 0.55), ndim)
    diameter = scene.diameter if scene.layout.kind in ("fibre", "spheroid") else diameter
    diameter *= np.exp(random.normal(0, 0.06 if name == "rod" else 0.13))
    is_fibre = scene.layout.kind == "fibre"
    if is_fibre and np.quantile(areas, 0.7) < LONGEST_ROD * scene.layout.thickness**2:
        name = "rod"
    told = name
    if is_fibre and random.random() < 0.3:
        # Where they cross much, they are taken for their pieces.
        told, diameter = "rod", diameter * random.uniform(0.65, 1)
    elif is_fibre and name == "worm" and random.random() < 0.3:
        # No stretch of a thread, or of a dish's rim, is one of the round objects that are sought.
        told, diameter = "ellipse", scene.layout.thickness * random.uniform(1.2, 3)
    elif name == "worm" and random.random() < 0.15:
        # If most of them are straight, they are taken for rods.
        told = "rod"
    if name in ("ellipse", "cell") and random.random() < 0.3:
        told = random.choice(["ellipse", "cell", "disk" if name == "ellipse" else name])
    if not truths.nnz:
        told = random.choice(["ellipse", "ellipse", "cell", "rod", "worm"])
    shape = built_in(told, told, diameter, 2)
    thickest = thickest_on_grid(shape, network.weights)
    step = General.grid_step(diameter, shape.filled_thickness, 1, thickest)
    # A stack is generated at the network's own resolution.
    step, is_wrong = (step, random.random() < 0.2) if ndim == 2 else (1, False)
    step = max(step * np.exp(random.uniform(-1.3, 1.5)), 0.55) if is_wrong else step
    family = built_in(told, told, diameter / step, ndim)

    pixels = Grid.whole(image.shape[:-1], np.ones(ndim), np.ones(ndim))
    grid, is_alone = replace(pixels, factor=np.full(ndim, step)), is_wrong or ndim == 3
    zooms = () if is_alone or told in ("rod", "worm") else General.other_zooms(grid, network)
    predictions = tuple(
        predict(image, replace(grid, factor=grid.factor * zoom), True, network, Watch())
        for zoom in (1, *zooms)
    )
    paths = None if is_wrong else paths_wanted((family,), 1, network.weights, predictions[0])
    found = traced(predictions, paths, Watch())
    typical, wanted = Appearance.of(predictions[0]), np.ones(len(found.own))
    comparisons = compared(found, predictions[0], family, 1, typical) * (not is_wrong)
    width, length = found.measurements.sides.T[[0, -1]]
    if is_fibre and told == "ellipse":
        wanted *= 0
    if told == "disk":
        wanted *= (length < 2.5 * width) | (found.measurements.cut > 0)
    if scene.layout.kind == "rod":
        # What is large and round among rods is not one of them.
        wanted *= (length > 1.8 * width) | (width < 1.7 * family.thickness)

    # Worms have many paths each.
    tables, most, is_path = [], MOST * (2 if paths else 1), np.isfinite(found.spines[:, 0, 0])
    for zoom, prediction in enumerate(predictions):
        some = random.permutation(np.flatnonzero(found.zoom == zoom))[: MOST // 2 if zoom else most]
        masks = replace(found.own.subset(some), shape=prediction.grid.shape)
        masks = on_grid(masks, prediction.grid, pixels) if ndim == 2 else masks
        iou = masks.best_ious(truths)
        number = np.where(is_path[some], NO_FAMILY, list(FAMILIES).index(name))
        told_iou = iou if is_wrong else iou * wanted[some]
        tables.append(
            np.c_[found.measurements.features[some], comparisons[some], told_iou, iou, number]
        )
    return np.concatenate(tables).astype(np.float32)


def train(table, seed, steps=30_000):
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    table = torch.from_numpy(table)
    width = table.shape[1] - 3
    scorer = nn.Sequential(
        nn.Linear(width, 128),
        nn.ReLU(),
        nn.Linear(128, 64),
        nn.ReLU(),
        nn.Linear(64, 2 + len(FAMILIES)),
    )
    optimiser = torch.optim.AdamW(scorer.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=steps)
    for _ in range(steps):
        rows = table[torch.randint(len(table), (768,))]
        # A third of the rows lose their comparisons, as in the size estimate.
        rows[:256, width - COMPARISONS : width], rows[:256, width] = 0, rows[:256, width + 1]
        shown, iou, family = rows[:, :width], rows[:, width], rows[:, -1].long()
        # Real images give features that are a little off, and the scorer must bear that.
        logits = scorer(shown + 0.05 * torch.randn(shown.shape) * (shown != 0))
        truth = torch.stack([iou, (iou > 0.5).float()], 1)
        loss = functional.binary_cross_entropy_with_logits(logits[:, :2], truth)
        naming = functional.cross_entropy(
            logits[:, 2:], family, ignore_index=NO_FAMILY, reduction="none"
        )
        loss += 0.1 * (naming * iou).mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    error = (scorer(table[:, :width])[:, 0].sigmoid() - table[:, width]).abs().mean()
    print(f"{len(table):,} candidates; the IoU is off by {error:.3f} on average", flush=True)
    return scorer


class Ensemble(nn.ModuleList):
    """The mean of scorers from several seeds, which differ most on images unlike those they saw."""

    def forward(self, inputs):
        return sum(member(inputs) for member in self) / len(self)


def export(members, path):
    torch.onnx.export(
        Ensemble(members), torch.zeros(2, members[0][0].in_features), path, dynamo=False,
        opset_version=17, input_names=["inputs"], dynamic_axes={"inputs": {0: "candidates"}},
    )  # fmt: skip


def main():
    parser = fitting.options(__doc__, 5000)
    parser.add_argument("--ndim", type=int, choices=(2, 3), default=2, help="3 is for volumes")
    parser.add_argument("--members", type=int, default=6, help="how many scorers to average")
    options, weights = parser.parse_args(), VERSIONS[NEWEST]
    seeds = [[options.seed, 1, n] for n in range(options.scenes)]
    table = np.concatenate(fitting.gathered(partial(examples, options.data, options.ndim), seeds))
    members = fitting.ensemble(partial(train, table), options.seed, options.members)
    export(members, options.folder / f"{weights.scorer(options.ndim)}.onnx")


if __name__ == "__main__":
    main()
