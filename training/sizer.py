"""Train the sizer, on what the network and the scorer find in whole fields at all zooms."""

from functools import partial

import fitting
import numpy as np
import torch
from scipy import ndimage
from torch import nn
from torch.nn import functional

from napari_csc.base.control import Watch
from napari_csc.models import Sample
from napari_csc.models.versions import NEWEST, VERSIONS
from napari_csc.stages.survey.size import at_all_zooms
from napari_csc.stages.survey.sizer import AMOUNTS, LOG_SIZES, shown

# The number of sums in each bin, for each of the `AMOUNTS`.
VOTES = 6
# The deviation of the target's Gaussian over the logarithm of the diameter.
TOLERANCE = 0.1


def example(draw, seed):
    """What the sizer is shown of a field; which of those objects are true; and the diameter."""
    random, scene = np.random.default_rng([*seed, 3]), draw(seed)
    network = fitting.network_for(random)
    if not scene.labels.any():
        return None
    image, labels, zoom = _framed(random, scene)
    channels = [*range(image.shape[-1])]
    sample = Sample(image, channels, np.ones(2), None, has_nuclei=len(channels) == 2)
    objects = at_all_zooms(sample, None, min(sample.shape), network, Watch())
    if not len(objects["diameter"]):
        return None
    places = np.rint(objects["centre"] / zoom).astype(int).clip(0, np.array(labels.shape) - 1)
    under, areas = labels[tuple(places.T)], np.bincount(labels.ravel())
    off = np.log(objects["diameter"] / zoom / np.sqrt(4 / np.pi * areas[under].clip(1)))
    is_true = (under > 0) & (np.abs(off) < np.log(2) / 2)
    return shown(objects, sample), np.float32(is_true), np.log(scene.diameter * zoom)


def _framed(random, scene):
    """The image and labels as a user might frame them, and by how much the image is enlarged."""
    image, labels, lot = scene.shown, scene.labels, random.random()
    places = np.array(np.meshgrid(*(np.linspace(-1, 1, n) for n in labels.shape), indexing="ij"))
    if lot < (0.5 if scene.layout.kind == "worm" else 0.1):
        # A lit well, round or nearly square, with the dark around it.
        away = np.linalg.norm(places, random.uniform(2, 6), axis=0)
        lit = np.clip((1 - away) * random.uniform(15, 90), 0, 1) * (
            1 - random.uniform(0, 0.8) * away**2
        )
        pads = [random.integers(0.3 * len(labels) + 1, size=2) for _ in range(2)]
        image = np.pad((image + random.uniform(0, 1.5)) * lit[..., None], [*pads, (0, 0)])
        image += random.normal(0, 0.003, image.shape)
        labels = np.pad(labels * (away < 1), pads)
    elif lot < 0.2:
        image = (
            image
            + random.uniform(0.5, 8) * np.tensordot(random.normal(size=2), places, 1)[..., None]
        )
    elif lot < 0.6:
        # Cropped to its objects, which in a sparse scene may be one colony.
        (box,), margin = (
            ndimage.find_objects(np.int32(labels > 0)),
            int(12 + scene.diameter * random.random()),
        )
        box = tuple(slice(max(part.start - margin, 0), part.stop + margin) for part in box)
        image, labels = image[box], labels[box]
    if random.random() > 0.25:
        return image, labels, 1
    # A camera with more pixels than the optics need.
    zoom = random.uniform(1.3, 2.5)
    image = ndimage.zoom(image, (zoom, zoom, 1), order=1)
    return image + random.normal(0, random.uniform(0, 0.1) * image.std(), image.shape), labels, zoom


class Sizer(nn.Module):
    """A network on each object, a sum for each bin of diameters, and convolutions over the bins."""

    def __init__(self, width):
        super().__init__()
        self.width = width - AMOUNTS - len(LOG_SIZES)
        self.each = nn.Sequential(
            nn.Linear(self.width, 48),
            nn.ReLU(),
            nn.Linear(48, 32),
            nn.ReLU(),
            nn.Linear(32, 1 + VOTES),
        )
        self.near = nn.Sequential(nn.Conv1d(AMOUNTS * VOTES, 24, 5, padding=2), nn.ReLU())
        self.last = nn.Sequential(
            nn.Conv1d(3 * 24, 32, 1), nn.ReLU(), nn.Conv1d(32, 1, 5, padding=2)
        )

    def votes(self, rows):
        """The logit of each object's being a true one, and what it adds to the bins."""
        features, amounts, bins = rows.split([self.width, AMOUNTS, len(LOG_SIZES)], 1)
        if self.training:
            features = features + 0.12 * torch.randn_like(features)
        logits = self.each(features)
        votes = (logits[:, :1].sigmoid() * logits[:, 1:].sigmoid())[:, None] * amounts[..., None]
        return logits[:, 0], votes.flatten(1), bins

    def choose(self, sums):
        """The logits of the bins. Each is set beside its strongest smaller and larger rivals."""
        near, count = self.near(torch.log1p(4 * sums) / 2), len(LOG_SIZES)
        # A bin's rivals start at about half, or twice, its diameter.
        below = functional.max_pool1d(functional.pad(near, (count + 2, 0)), count, 1)[..., :count]
        above = functional.max_pool1d(functional.pad(near, (0, count + 2)), count, 1)[..., -count:]
        return self.last(torch.cat([near, below, above], 1))[:, 0]

    def forward(self, rows):
        _, votes, bins = self.votes(rows)
        return self.choose((votes.T @ bins)[None])[0]


def train(examples, seed, steps=2500):
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    random, sizer = np.random.default_rng(seed), Sizer(examples[0][0].shape[1])
    optimiser = torch.optim.AdamW(sizer.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 8e-3, total_steps=steps)
    for _ in range(steps):
        tables, are_true, sizes = zip(
            *(examples[n] for n in random.integers(len(examples), size=32)), strict=True
        )
        counts = [len(table) for table in tables]
        logits, votes, bins = sizer.votes(torch.from_numpy(np.concatenate(tables)))
        sums = [v.T @ b for v, b in zip(votes.split(counts), bins.split(counts), strict=True)]
        wanted = torch.tensor(-0.5 * ((LOG_SIZES - np.c_[[*sizes]]) / TOLERANCE) ** 2).softmax(1)
        loss = functional.cross_entropy(sizer.choose(torch.stack(sums)), wanted.float())
        # One size for a field is little to learn from, so it also learns which objects are true.
        weights = torch.tensor(np.repeat(np.power(counts, -0.5), counts), dtype=torch.float32)
        truth = torch.from_numpy(np.concatenate(are_true))
        loss += 2 * functional.binary_cross_entropy_with_logits(
            logits, truth, weights / weights.mean()
        )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return sizer.eval()


class Ensemble(nn.ModuleList):
    """The mean of several sizers' probabilities, so that a size is doubted where they disagree."""

    def forward(self, rows):
        return (sum(member(rows).softmax(0) for member in self) / len(self) + 1e-9).log()


def export(members, width, folder):
    torch.onnx.export(
        Ensemble(members).eval(), torch.zeros(2, width), folder / f"{VERSIONS[NEWEST].sizer}.onnx",
        dynamo=False, opset_version=17, input_names=["inputs"],
        dynamic_axes={"inputs": {0: "objects"}},
    )  # fmt: skip


def main():
    options = fitting.options(__doc__, 4000).parse_args()
    seeds = [[options.seed, 2, n] for n in range(options.scenes)]
    examples = fitting.gathered(partial(example, partial(fitting.field, options.data)), seeds)
    seeds = [[options.seed, 4, n] for n in range(options.scenes // 4)]
    examples += fitting.gathered(partial(example, fitting.colony), seeds)
    members = fitting.ensemble(partial(train, examples), options.seed, 4)
    export(members, examples[0][0].shape[1], options.folder)


if __name__ == "__main__":
    main()
