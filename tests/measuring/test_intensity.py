import numpy as np
import pandas as pd
import pytest
from scenes import CENTRES, camera, disks
from scipy import ndimage
from skimage.measure import regionprops_table

import napari_csc as csc
from napari_csc.batch import segment_large
from napari_csc.measuring.columns import object_columns
from napari_csc.measuring.pixels import Objects
from napari_csc.result.editing import edited

CELLS, NUCLEI = disks(radius=17), disks(radius=8)
NAMES = {"channel_axis": 0, "channel_names": ["DAPI", "Actin", "NF-κB"]}


def table_of(labels, image, pixel=1.0, **settings):
    objects = Objects(labels, labels.max(), np.full(labels.ndim, pixel))
    image = image[..., None] if image.ndim == labels.ndim else image
    return pd.DataFrame(object_columns(objects, image, csc.Recipe(**settings)))


def with_spots(shape, places, height=600, sigma=1.2):
    away = np.square(np.indices(shape).reshape(len(shape), -1).T[:, None] - places).sum(axis=-1)
    return height * np.exp(-away / (2 * sigma**2)).sum(axis=1).reshape(shape)


@pytest.fixture(scope="module")
def stained():
    reporter = 100 + 400 * (CELLS > 0) + 1000 * (NUCLEI > 0) + with_spots(CELLS.shape, CENTRES[:2])
    return np.stack([camera(NUCLEI > 0), camera(CELLS > 0, seed=1), reporter])


@pytest.mark.parametrize("dtype", ["u1", "i4", "f4"])
@pytest.mark.parametrize("shape", [(40, 50), (9, 20, 20)])
def test_the_statistics_are_scikit_images(shape, dtype):
    random = np.random.default_rng(0)
    labels, image = random.integers(9, size=shape), random.uniform(0, 255, shape).astype(dtype)
    theirs = regionprops_table(labels, image, ["intensity_mean", "intensity_max", "area"])
    table = table_of(labels, image)
    assert np.allclose(table["mean"], theirs["intensity_mean"])
    assert np.allclose(table["max"], theirs["intensity_max"])
    assert np.allclose(table["sum"], theirs["intensity_mean"] * theirs["area"])
    assert np.allclose(table["median"], [np.median(image[labels == n]) for n in range(1, 9)])


def test_missing_pixels_are_left_out():
    image = np.where(NUCLEI == 1, np.nan, 7.0)
    image[CENTRES[1]] = np.inf
    table = table_of(NUCLEI, image)[["mean", "median", "max", "sum"]]
    assert table.iloc[0].isna().all()
    assert table.iloc[1].tolist() == [7, 7, 7, 7 * ((NUCLEI == 2).sum() - 1)]


def test_the_background_is_local_and_leaves_out_neighbours():
    labels = disks((100, 300), [(50, 40), (50, 150), (50, 171), (50, 260)])
    image = camera(labels > 0, gain=3000, noise=2) + 0.5 * np.arange(300)
    assert table_of(labels, image)["background"].tolist() == pytest.approx(
        500 + 0.5 * np.array([40, 150, 171, 260]), rel=0.01
    )
    assert table_of(np.ones((9, 9), int), np.ones((9, 9)))["background"].isna().all()


def test_a_ring_has_its_width_and_is_shared_with_a_neighbour():
    labels = disks((80, 160), [(40.3, 30.4), (40, 100), (40, 130)], 12)
    table = table_of(labels, np.where(labels > 0, 90.0, 30), pixel=0.5, ring_width=2.5)
    whole = np.pi * (8.5**2 - 6**2)
    beyond_the_middle = 8.5**2 * np.arccos(7.5 / 8.5) - 7.5 * np.sqrt(8.5**2 - 7.5**2)
    truth = [whole, whole - beyond_the_middle, whole - beyond_the_middle]
    assert table["ring_area"].tolist() == pytest.approx(truth, rel=0.03)
    assert (set(table["ring_mean"]), set(table["ring_ratio"])) == ({30}, {3})


@pytest.mark.parametrize(
    ("stains", "second", "colour"),
    [("H-DAB", "dab", (0.268, 0.570, 0.776)), ("H&E", "eosin", (0.216, 0.801, 0.558))],
)
def test_stain_densities_are_those_that_were_mixed(stains, second, colour):
    amounts = np.array([(0, 0), (0.8, 0), (0.3, 0.6), (0, 0.9), (0.5, 0.5), (0.2, 0.1)])
    image = np.uint8(np.rint(255 * 10 ** -(amounts[NUCLEI] @ [(0.650, 0.704, 0.286), colour])))
    table = table_of(NUCLEI, image, stains=stains.lower())
    assert np.allclose(table[["haematoxylin", second]], amounts[1:], atol=0.015)
    with pytest.raises(csc.InputError, match="need an RGB image"):
        table_of(NUCLEI, image[..., 0], stains=stains)


@pytest.mark.parametrize(
    ("stains", "second", "colour"),
    [("H-DAB", "dab", (0.27, 0.57, 0.78)), ("H&E", "eosin", (0.2159, 0.8012, 0.5581))],
)
def test_any_colour_is_unmixed_into_two_stains_and_a_residual_as_in_qupath(stains, second, colour):
    colours = np.random.default_rng(0).integers(1, 256, (6, 3), np.uint8)
    vectors = np.array([(0.65, 0.70, 0.29), colour, np.cross((0.65, 0.70, 0.29), colour)])
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    amounts = np.linalg.solve(vectors.T, -np.log10(colours[1:] / 255).T).T
    table = table_of(NUCLEI, colours[NUCLEI], stains=stains)
    assert np.allclose(table[["haematoxylin", second]], amounts[:, :2], atol=1e-3)


@pytest.mark.parametrize("noise", [0, 15, 60])
@pytest.mark.parametrize("glow", [0, 500])
def test_spots_are_counted_and_edges_and_fibres_are_not(glow, noise):
    steps = np.array([(0, 0), (0.5, 5), (-6, 1), (7, -7.5), (-3, -9), (10, 6)])
    places = [centre + step for n, centre in enumerate(CENTRES) for step in steps[: n + n // 4]]
    image = glow * ndimage.gaussian_filter((CELLS > 0) * 1.0, 1) + with_spots(CELLS.shape, places)
    image += with_spots(CELLS.shape, [(20, x) for x in range(44)], height=150)
    image += np.random.default_rng(1).normal(100, noise, image.shape)
    assert table_of(CELLS, image, spot_channel=0)["spots"].tolist() == [0, 1, 2, 3, 5]


def test_a_spots_height_and_width_are_in_the_images_units():
    image = sum(with_spots(CELLS.shape, [c], 100 * n, 3) for n, c in enumerate(CENTRES, 1)) + 50
    table = table_of(CELLS, image, 0.2, spot_channel=0, spot_diameter=1.41, spot_height=270)
    assert table["spots"].tolist() == [0, 0, 1, 1, 1]


def test_spots_are_counted_in_a_volume():
    balls = disks((30, 30, 60), [(15, 15, 15), (15, 15, 45)], 11)
    image = with_spots(balls.shape, [(10, 15, 15), (20, 15, 15), (15, 11, 20), (15, 15, 45)])
    image += np.random.default_rng(0).normal(100, 20, image.shape) + 200 * (balls > 0)
    assert table_of(balls, image, spot_channel=0)["spots"].tolist() == [3, 1]


def test_the_nucleus_and_the_cytoplasm_are_measured_by_the_channels_names(stained):
    result = csc.segment(stained, channel="actin", nuclear_channel="DAPI", **NAMES)
    table, nuclei = result.atoms, result.nuclei
    # The tails of the spots add a little to two of the nuclei.
    medians = table[["nucleus_median_NF_κB", "cytoplasm_median_NF_κB"]]
    assert np.allclose(medians, [1500, 500], atol=0.1)
    assert np.allclose(table["nucleus_perimeter"], 16 * np.pi, rtol=0.03)
    assert np.allclose(table["nucleus_area"] + table["cytoplasm_area"], table["area"])
    assert np.allclose(table["mean_NF_κB"], table["intensity_2"])
    for n, ratio in zip(table["label"], table["ratio_NF_κB"], strict=True):
        rest = (result.labels == n) & (nuclei == 0)
        assert ratio == pytest.approx(stained[2][nuclei == n].mean() / stained[2][rest].mean())


def test_tiles_and_corrected_objects_are_measured_alike(stained):
    recipe = csc.Recipe(channel=1, nuclear_channel=0, spot_channel=2, ring_width=3, **NAMES)
    recipe = recipe.replace(diameter=34, gate="spots > 0")
    whole = csc.segment(stained, recipe)
    names = [*whole.atoms.loc[:, "perimeter":]]

    def by_place(result):
        return result.atoms.sort_values("x")[names].to_numpy(float)

    repainted = edited(whole, np.where(whole.labels == 2, 9, whole.labels), stained)
    assert (repainted.atoms["edited"].sum(), repainted.atoms["positive"].sum()) == (1, 2)
    assert np.allclose(by_place(repainted), by_place(whole))
    assert np.allclose(
        by_place(segment_large(stained, recipe, tile=64)), by_place(whole), rtol=0.05
    )
    blank = csc.segment(0 * stained, recipe).atoms
    assert (len(blank), [*blank]) == (0, [*whole.atoms])
