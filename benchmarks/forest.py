"""What people teach today: scikit-image's multiscale features, a random forest and a watershed."""

import numpy as np
from scipy import ndimage
from skimage.feature import multiscale_basic_features
from skimage.segmentation import watershed
from sklearn.ensemble import RandomForestClassifier

BACKGROUND, EDGE, CORE = 1, 2, 3
# The core is what lies deeper than this share of an example's greatest depth.
CORE_DEPTH = 0.3
# No class has more pixels to learn from.
MOST_PIXELS = 6000


class Forest:
    """Three classes, as ilastik's users paint them, so that touching objects can be parted."""

    def __init__(self, images, examples, strokes):
        self.ndim = examples[0].ndim
        sizes = [np.unique(each[each > 0], return_counts=True)[1] for each in examples]
        self.size = np.median(np.concatenate(sizes))
        features = np.concatenate([self.features(image) for image in images])
        classes = np.concatenate([*map(classes_of, examples, strokes)])
        random = np.random.default_rng(0)
        rows = np.concatenate(
            [random.permutation(np.flatnonzero(classes == c))[:MOST_PIXELS] for c in (1, 2, 3)]
        )
        self.forest = RandomForestClassifier(50, max_depth=14, random_state=0)
        self.forest.fit(features[rows], classes[rows])

    def features(self, image):
        image = image.astype(np.float32)
        features = multiscale_basic_features(
            (image - np.median(image)) / image.std(),
            sigma_min=1,
            sigma_max=16 if self.ndim == 2 else 4,
            channel_axis=-1 if image.ndim > self.ndim else None,
        )
        return features.reshape(-1, features.shape[-1])

    def segment(self, image):
        chances = self.forest.predict_proba(self.features(image)).T
        chances = chances.reshape(-1, *image.shape[: self.ndim])
        background, _, core = (ndimage.gaussian_filter(chance, 1) for chance in chances)
        seeds = ndimage.label(core > 0.5)[0]
        seeds[np.bincount(seeds.ravel())[seeds] < 0.04 * self.size] = 0
        labels = watershed(-core, seeds, mask=background < 0.5)
        return labels * (np.bincount(labels.ravel())[labels] > 0.15 * self.size)


def classes_of(examples, strokes):
    classes = np.where(strokes, BACKGROUND, 0)
    # Just outside an example is background too, which is all there is of it in a sheet.
    near = [ndimage.binary_dilation(examples > 0, iterations=n) for n in (1, 2)]
    classes[near[1] & ~near[0] if strokes.any() else near[0]] = BACKGROUND
    for number in np.unique(examples[examples > 0]):
        depth = ndimage.distance_transform_edt(examples == number)
        classes[depth > 0] = np.where(depth > CORE_DEPTH * depth.max(), CORE, EDGE)[depth > 0]
    return classes.ravel()
