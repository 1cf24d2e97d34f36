"""Train the judges of regions and of paths, on what the network makes of generated scenes."""

import argparse
from pathlib import Path

import numpy as np
import torch
from scenes import generate
from scipy import sparse
from torch import nn

from napari_csc.base.control import Watch
from napari_csc.models import network
from napari_csc.modes.traced.judge import measured, spine_features
from napari_csc.modes.traced.paths import paths
from napari_csc.modes.traced.regions import regions

# No scene gives more pieces than this, so that a few crowded ones do not rule.
MOST_PIECES = 400


def best_ious(pieces, truths, width):
    """Each piece's highest IoU with a true object; those are the rows of a sparse matrix."""
    row, start, end = pieces.runs.T
    ends = np.r_[0, np.cumsum(end - start)]
    cells = np.repeat(row * width + start - ends[:-1], end - start) + np.arange(ends[-1])
    masks = sparse.csr_array(
        (np.ones(len(cells)), cells, ends[pieces.first]), (pieces.size, truths.shape[1])
    )
    shared = (masks @ truths.T).toarray()
    return (shared / (masks.sum(axis=1)[:, None] + truths.sum(axis=1) - shared)).max(
        axis=1, initial=0
    )


def true_masks(scene):
    """What shows of each object; of a worm, all."""
    labels, layout = scene.labels, scene.layout
    if layout.kind != "worm":
        return (
            sparse.csr_array((labels.ravel() > 0, (labels.ravel(), np.arange(labels.size)))) * 1.0
        )
    masks = np.zeros((len(layout.wholes), *labels.shape))
    for mask, (box, depth) in zip(masks, layout.wholes, strict=True):
        mask[box] = (depth > 0) & scene.seen[box]
    return sparse.csr_array(masks.reshape(len(masks), -1))


def examples(kind, seed, number):
    """The features of one scene's pieces, with their IoU in a last column."""
    kinds = {"worm": 1} if kind == "paths" else None
    scene = generate([seed, 1 + (kind == "paths"), number], 256 if kinds else 160, 0.08, kinds)
    image = (scene.image - scene.image.min()) / (np.ptp(scene.image) or 1)
    maps = network.see(image, network.NEWEST)
    if kind == "paths":
        pieces, spines = paths(maps, 11 * scene.layout.thickness, Watch())
    else:
        pieces = regions(maps)
    some = np.random.default_rng(number).permutation(pieces.size)[:MOST_PIECES]
    pieces = pieces.subset(some)
    features = measured(pieces, maps).features
    if kind == "paths":
        features = np.c_[features, spine_features(spines[some], maps)]
    return np.c_[features, best_ious(pieces, true_masks(scene), image.shape[1])]


def train(table, seed, steps=5000):
    torch.manual_seed(seed)
    table = torch.from_numpy(table).float()
    features, iou = table[:, :-1], table[:, -1:]
    truth = torch.cat([iou, (iou > 0.5).float()], 1)
    judge = nn.Sequential(
        nn.BatchNorm1d(features.shape[1], momentum=0.01),
        nn.Linear(features.shape[1], 48), nn.ReLU(), nn.Linear(48, 24), nn.ReLU(), nn.Linear(24, 2),
    )  # fmt: skip
    optimiser = torch.optim.AdamW(judge.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=steps)
    for _ in range(steps):
        rows = torch.randint(len(table), (1024,))
        # Real images give features that are a little off, and the judge must bear that.
        shown = features[rows] + 0.03 * torch.randn(len(rows), features.shape[1])
        loss = nn.functional.binary_cross_entropy_with_logits(judge(shown), truth[rows])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    error = (judge.eval()(features)[:, :1].sigmoid() - iou).abs().mean()
    print(f"{len(table):,} pieces; the IoU is off by {error:.3f} on average", flush=True)
    return judge


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the weights go")
    parser.add_argument("--regions", type=int, default=1300, help="scenes for the judge of regions")
    parser.add_argument("--paths", type=int, default=260, help="scenes for the judge of paths")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    torch.set_num_threads(1)
    for kind in ("regions", "paths"):
        if not (scenes := getattr(options, kind)):
            continue
        table = np.concatenate([examples(kind, options.seed, n) for n in range(scenes)])
        torch.onnx.export(
            train(table, options.seed), torch.zeros(2, table.shape[1] - 1),
            options.folder / f"{kind}-{network.NEWEST}.onnx", dynamo=False, opset_version=17,
            input_names=["inputs"], dynamic_axes={"inputs": {0: "pieces"}},
        )  # fmt: skip


if __name__ == "__main__":
    main()
