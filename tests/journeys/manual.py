"""Every step of the README's window, the tutorial and the teaching page.

``python manual.py CHAPTER... [--pictures FOLDER]``; ``make screenshots`` takes the manual's so.
"""

import contextlib
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import napari
import numpy as np
import pandas as pd
import tifffile
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication
from scenes import camera, colony, disks, filmed, matches, photographed, tracks_of_cells
from skimage import data, draw, io
from user import User
from writers import write_map, write_plate

BALLS = disks((18, 60, 80), [(8, 14, 14), (9, 16, 44), (8, 42, 22), (9, 44, 62)], 7)


def make_gui(start):
    def instead_of_waiting():
        user = start(napari.current_viewer())
        assert user.sees_all_of(user.viewer.layers["coins"])
        user.press("Run")
        user.sees("24 objects")
        user.press("Forbid")
        user.drag((54, 44))
        user.sees("23 objects")
        user.leave()

    napari.run = instead_of_waiting
    runpy.run_module("napari_csc.widgets", run_name="__main__")


def tutorial(start):
    user = start()
    user.open_sample("Coins")
    user.open_widget()
    for part in (_first_run, _correct, _review, _by_eye, _own_shape, _compose, _take_it_with_you):
        part(user)
    user.leave()


def _first_run(user):
    user.press("Run")
    user.sees("24 objects")
    assert user.sees_all_of(user.viewer.layers["coins"])
    user.shoot("first-run")
    user.press("Ruler")
    user.drag((124, 186), (124, 205), (124, 226))
    user.press("Run")
    user.sees("24 objects")
    user.type("Diameter", "")
    user.press("Preview")
    user.sees("24 objects")
    user.close_widget()
    user.open_widget()
    user.sees("24 objects")
    user.press("Run")


def _review(user):
    user.tab("Review")
    user.press("Next doubtful ▶")
    user.press("Not an object")
    user.sees("23 objects")
    user.undo()
    user.viewer.reset_view()
    chart = user.bench.review.sizes
    user.drag(*(QPoint(round(chart.x_of(size)), 20) for size in (0, 20, 41)), on=chart)
    assert "filtered out" in user.bench.main.tally.value
    user.shoot("review", "light")
    user.drag(*(QPoint(round(chart.x_of(size)), 20) for size in (41, 20, -3)), on=chart)
    user.sees("24 objects")


def _correct(user):
    user.press("Forbid")
    user.drag((54, 44))
    user.sees("23 objects")
    user.press("Split")
    user.drag((150, 347), (186, 347), (220, 347))
    user.sees("24 objects")
    user.press("Merge")
    user.drag((126, 102), (126, 130), (126, 153))
    user.sees("23 objects")
    user.shoot("correct")
    corrected = user.objects.data.copy()
    user.press("Run")
    assert np.array_equal(user.objects.data, corrected)
    for count in (24, 23, 24):
        user.undo()
        user.sees(f"{count} objects")
    user.redo()
    user.press("Require")
    user.point_at((54, 44))
    user.shoot("require")
    user.drag((54, 44))
    user.sees("24 objects")
    user.paint(99, (90, 20), (90, 30), (90, 40))
    user.sees("25 objects")
    assert user.is_unsaved
    user.objects.mode = "pan_zoom"
    user.press("Discard corrections")
    user.sees("24 objects")
    assert not user.is_unsaved


def _by_eye(user):
    """Nuclei with foci in them: either could be what is wanted."""
    random, centres = np.random.default_rng(0), 64 * np.argwhere(np.ones((4, 5))) + 32
    centres = centres + random.uniform(-5, 5, centres.shape)
    turns = np.linspace(0, 2 * np.pi, 6)[:5] + random.uniform(0, 2, (20, 1))
    foci = (centres[:, None] + 12 * np.dstack([np.sin(turns), np.cos(turns)])).reshape(-1, 2)
    nuclei = disks((256, 320), centres, 22) > 0
    user.delete()
    user.add_image(camera(0.5 * nuclei + 0.5 * (disks((256, 320), foci, 4) > 0)), name="foci")
    user.press("By eye")
    user.shoot("by-eye")
    size = user.bench.by_eye.sizes[0]
    user.press(f"{size:g} px")
    assert user.bench.session.last.result.recipe.diameter == size
    user.type("Diameter", "")


def _own_shape(user):
    user.delete()
    user.open_sample("Coins")
    user.tab("Table")
    user.press("Find my shape")
    user.press("Draw")
    user.trace((124, 206), 20)
    user.type("Size range", "0.8 to 1.6")
    user.press("Places")
    user.shoot("draw-and-tile")
    user.press("Run")
    user.sees("24 objects")
    user.press("Evidence")
    user.shoot("evidence", "light")

    user.tab("More")
    user.pick("Levels", "Scribble")
    user.drag((124, 196), (124, 206), (124, 216))
    user.viewer.layers["coins scribbles"].selected_label = 2
    user.drag((160, 180), (160, 200), (160, 220))
    user.pick("Levels", "coins scribbles")
    user.press("Flip")
    user.press("Flip")
    background, coin = user.bench.session.recipe.levels
    assert background < coin
    user.pick("Levels", "Automatic")

    user.viewer.add_shapes([[(0, 0), (90, 384)]], shape_type="rectangle", name="top")
    user.pick("Region", "top")
    user.press("Run")
    user.sees("6 objects")
    user.press("Find objects")
    user.tab("Table")


def _compose(user):
    user.delete()
    user.open_sample("Noisy smiley")
    user.press("Run")
    user.sees("1 added, 3 removed")
    user.slide(Qt.Key.Key_Left)
    user.sees("1 added, 2 removed")
    user.slide(Qt.Key.Key_Right)
    user.shoot("smiley")
    user.tab("Explore")
    user.press("Diagnose")
    assert user.bench.explore.words.value.startswith("Proven unique")
    user.press("Coarse to fine")
    for name in ("smiley outlines", "smiley composition", "doubt"):
        user.viewer.layers[name].visible = False
    user.shoot("explore")

    for sample, count in (("Noisy word", "5 added, 0 removed"), ("Jigsaw", "9 objects")):
        user.delete()
        user.open_sample(sample)
        user.press("Run")
        user.sees(count)
    user.delete()
    user.open_sample("Toy bear")
    user.press("Run")
    user.viewer.layers["bear"].visible = user.viewer.layers["bear composition"].visible = False
    user.viewer.dims.ndisplay = 3
    user.shoot("bear")
    user.viewer.dims.ndisplay = 2


def _take_it_with_you(user):
    Path("plate").mkdir()
    for well in ("A1", "A2", "B1"):
        io.imsave(f"plate/{well}.png", data.coins())
    for name in ("B2.png", "notes.txt"):
        Path("plate", name).touch()
    user.delete()
    user.open_file(Path("plate/A1.png").absolute())
    user.press("Run")
    user.press("Forbid")
    user.drag((54, 44))
    user.save(Path("A1_result.csc").absolute())
    user.will_name(Path("recipe.json").absolute())
    user.pick("Recipe", "Save recipe…")
    user.pick("Recipe", "Copy as Python")
    script = [sys.executable, "-c", QApplication.clipboard().text()]
    assert "23 objects" in subprocess.check_output(script, text=True, cwd="plate")

    batch = user.open_batch_widget()
    assert user.window.minimumSizeHint().height() <= 720
    for label, text in (("Images", "plate"), ("Recipe", "recipe.json"), ("Results in", "results")):
        user.type(label, text, batch.native)
    user.press("Run", batch.native)
    assert batch.status.line.value.startswith("3 done, 1 failed · 72 objects")
    user.shoot("batch", of=batch.native)
    user.press("Review", batch.native)
    plate = user.bench.plate.map
    user.drag(plate.boxes()["B2"].center().toPoint(), on=plate)
    assert "B2: Failed: it is empty" in user.status


def teaching(start):
    """Among the coins, some crumbs are to be left out."""
    user, image = start(), data.coins()
    user.open_widget()
    for centre in [(88, 70), (90, 240), (158, 125), (160, 305), (228, 75), (226, 200), (20, 250)]:
        image[draw.ellipse(*centre, 7, 12, rotation=centre[1])] = 215
    user.add_image(image, name="coins and crumbs")
    user.tab("Teach")
    user.press("Outline examples")
    user.trace((124, 206), 20)
    user.trace((186, 347), 31)
    user.press("Stroke background")
    user.viewer.layers.selection.active.add_paths([[(152, 100), (159, 125), (156, 150)]])
    user.press("Learn")
    user.sees("24 objects")
    assert "2 of 2 examples are found" in user.status
    user.viewer.layers.move(1, len(user.viewer.layers))
    user.shoot("teach")

    user.add_image(image[::-1], name="another")
    user.press("Outline examples")
    user.trace((302 - 54, 44), 22)
    user.press("Learn")
    assert "3 examples" in user.bench.teach.learned.value
    user.pick("Marks", "Forget")
    user.pick("Marks", "another examples")
    user.press("Learn")
    assert "1 example" in user.bench.teach.learned.value
    user.pick("Marks", "Forget")

    user.delete()
    user.add_image(image, name="coins and crumbs")
    user.type("Diameter", "30")
    user.press("Run")
    assert user.objects.data[158, 125]
    user.press("Forbid")
    user.drag((158, 125))
    user.press("Split")
    user.drag((150, 347), (186, 347), (220, 347))
    corrected = user.objects.data.copy()
    user.press("Learn")
    user.sees("25 objects")
    learned = user.objects.data.copy()
    assert np.array_equal(learned[160:212, 325:370], corrected[160:212, 325:370])
    user.undo()
    assert np.array_equal(user.objects.data, corrected)
    user.redo()
    assert np.array_equal(user.objects.data, learned)
    user.leave()


def budding(seed):
    """Cells with a bud each, which is to count as part of its cell; and the two's centres."""
    random = np.random.default_rng(seed)
    mothers = 64 * np.argwhere(np.ones((3, 4))) + 32 + random.uniform(-4, 4, (12, 2))
    turns = random.uniform(0, 2 * np.pi, 12)
    buds = mothers + 19 * np.c_[np.sin(turns), np.cos(turns)]
    parts = disks((192, 256), mothers, 12), disks((192, 256), buds, 8)
    return camera(np.maximum(*parts) > 0, seed=seed), np.maximum(*parts), mothers, buds


def loop(start):
    """Two rounds of correcting and learning, and then an image that needs neither."""
    user, fields = start(), {f"field {n}": budding(n) for n in (1, 2, 3)}
    user.open_widget()
    for name, (image, *_) in fields.items():
        user.add_image(image, name=name)
    user.choose("Image", "field 1")
    user.tab("Teach")
    user.press("Run")
    user.sees("24 objects")

    def correct_and_learn():
        _, truth, *centres = fields[user.bench.session.image.name]
        user.take("Merge")
        for ends in zip(*centres, strict=True):
            if len(set(user.objects.data[tuple(np.int32(ends).T)])) == 2:
                user.drag(*ends)
        user.sees("12 objects")
        user.press("This is right")
        user.press("Learn")
        assert matches(truth, user.objects.data, 0.7)

    correct_and_learn()
    assert "held out" in user.status
    user.press("Next to correct ▶")
    correct_and_learn()
    user.press("Next to correct ▶")
    user.sees("12 objects")
    assert matches(fields[user.bench.session.image.name][1], user.objects.data, 0.7)
    assert "from 24 examples" in user.bench.teach.learned.value
    assert "Round 1, 12 examples" in user.bench.teach.learned.value
    assert user.bench.teach.marks.list.count() == 2
    user.shoot("loop")

    user.will_name(Path("budding.marks").absolute())
    user.pick("Marks", "Save marks…")
    image, truth, *_ = budding(4)
    io.imsave("new.tif", image, check_contrast=False)
    for words in ("teach budding.marks --out b.json", "segment new.tif --recipe b.json --out new"):
        subprocess.run([sys.executable, "-m", "napari_csc", *words.split()], check=True)
    assert matches(truth, io.imread("new/new_labels.tif"), 0.7)
    for image in fields:
        if user.bench.session.memory.of(user.viewer.layers[image]).history.is_unsaved:
            user.choose("Image", image)
            user.save(Path(image).absolute())
    user.leave()


def volume(start):
    """The tutorial's and the teaching page's steps, in 3D."""
    user = start()
    user.open_widget()
    user.add_image(photographed(BALLS, blur=0.5), name="balls")
    user.choose("Axes", "z, y, x")
    user.press("Run")
    user.sees("4 objects")
    user.viewer.dims.set_point(0, 8)
    user.press("Ruler")
    user.drag((14, 7), (14, 14), (14, 21))
    user.tab("Review")
    user.press("Next doubtful ▶")
    user.viewer.reset_view()
    for tool, points, count in (
        ("Forbid", [(14, 14)], 3),
        ("Split", [(5, 44), (16, 44), (27, 44)], 4),
        ("Merge", [(42, 22), (43, 40), (44, 62)], 3),
        ("Require", [(14, 14)], 4),
    ):
        user.press(tool)
        user.drag(*points)
        user.sees(f"{count} objects")
    user.paint(9, (30, 72), (30, 74), size=4)
    corrected = user.objects.data.copy()
    user.press("Run")
    assert np.array_equal(user.objects.data, corrected)
    user.tab("Teach")
    user.press("Learn")
    assert np.array_equal(user.objects.data, corrected)
    user.undo()
    user.viewer.dims.ndisplay = 3
    user.save(Path("balls_result.csc").absolute())
    user.viewer.dims.ndisplay = 2
    user.press("Discard corrections")
    user.sees("4 objects")

    user.press("Outline examples")
    user.trace((14, 14), 7)
    user.press("Learn")
    user.sees("4 objects")
    user.pick("Marks", "Forget")
    user.press("Find my shape")
    user.press("Draw")
    user.viewer.layers.selection.active.brush_size = 14
    user.drag((14, 14))
    for button in ("Places", "Evidence", "Run"):
        user.press(button)
    user.sees("4 objects")
    user.leave()


def three_dimensions(start):
    """Run and Forbid work in the 3D view: on a volume, on a flat image, and with nothing found."""
    user = start()
    user.open_widget()
    for image, place, count in (
        (photographed(BALLS, blur=0.5), (16, 44), 4),
        (data.coins(), (54, 44), 24),
    ):
        user.viewer.dims.ndisplay = 3
        user.add_image(image)
        user.press("Run")
        user.sees(f"{count} objects")
        user.press("Forbid")
        user.drag(place)
        user.sees(f"{count - 1} objects")
        assert user.viewer.dims.ndisplay == 3 and not user.objects.data[..., *place].any()
        user.press("Discard corrections")
        user.press("Preview")
        user.tab("More")
        user.type("Price of a shape", "1e6")
        user.press("Run")
        user.sees("0 objects")
        user.type("Price of a shape", "")
        user.delete()
    user.leave()


def movie(start):
    """Track a movie, cut a link and mend it, remove a track and undo that, and save."""
    user, cells = start(), colony(8, drift=(2, 1.5))
    user.open_widget()
    user.add_image(filmed(cells), name="colony")
    user.choose("Axes", "time, y, x")
    user.press("Track")
    user.press("Run")
    user.viewer.dims.set_point(0, 3)
    user.sees("10 objects in this frame")
    user.tab("Tracks")
    user.press("Link")
    daughter, mother = (np.argwhere(cells[t] == n).mean(axis=0) for t, n in ((3, 10), (2, 5)))
    for end, divisions in (((5, 5), 0), (mother - (0, 3), 1)):
        user.drag(daughter, (daughter + end) / 2, end)
        assert user.viewer.dims.point[0] == 3
        assert user.bench.session.last.result.tracks["divides"].sum() == divisions
    assert {
        len(own) for own in tracks_of_cells(cells, user.bench.session.last.result).values()
    } == {1}
    user.viewer.dims.set_point(0, 7)
    user.shoot("tracks")
    user.click_row(user.bench.tracks.table, 1)
    user.press("Remove track")
    user.sees("9 objects in this frame")
    assert user.bench.tracks.words.value == "10 tracks, 1 division."
    user.undo()
    user.sees("10 objects in this frame")
    user.save(Path("colony_result.csc").absolute())
    assert Path("colony_ctc/res_track.txt").exists()
    user.leave()


def plate(start):
    """From an instrument's folder to each well's positive fraction, with one image corrected."""
    truth = write_plate("plate", "ABCD", range(1, 13, 2), side=160, count=12)
    user = start()
    user.open_widget()
    batch = user.open_batch_widget()
    user.type("Images", "plate", batch.native)
    user.press("List", batch.native)
    assert "144 files are 48 fields in 24 wells, of 3 channels" in batch.grouping.value
    user.click_row(batch.report, 5)
    user.show_tab(user.bench)
    user.choose("Channel", "DAPI")
    user.press("Run")
    user.tab("Measure")
    user.type("Ring width", "2")
    user.choose("Count spots in", "Cy5")
    user.press("Measure again")
    user.choose("Gate on", "mean_GFP")
    histogram, own = user.bench.measure.values, truth.query("well == 'A05' and site == 2")
    user.drag(*(QPoint(round(histogram.x_of(x)), 20) for x in (100, 400, 550)), on=histogram)
    user.sees(f"12 objects ({own['positive'].mean():.0%} positive)")
    assert len({tuple(user.objects.get_color(n)) for n in range(1, 13)}) == 2
    user.press("Rings and spots")
    spots = user.bench.session.outputs.layer(user.bench.session.image, "spots")
    assert len(spots.data) == user.bench.session.last.result.atoms["spots"].sum() > 10
    user.shoot("gate")
    user.will_name(Path("recipe.json").absolute())
    user.pick("Recipe", "Save recipe…")
    user.delete()

    user.show_tab(batch)
    write_map("map.csv", "ABCD", range(1, 13, 2))
    for label, text in (
        ("Recipe", "recipe.json"),
        ("Plate map", "map.csv"),
        ("Results in", "results"),
    ):
        user.type(label, text, batch.native)
    user.press("Run", batch.native)
    assert np.allclose(_wells()["positive_fraction"], truth.groupby("well")["positive"].mean())
    curve = pd.read_csv("results/conditions.csv").query("figure == 'positive_fraction'")["mean"]
    assert np.allclose(curve, truth.groupby("dose")["positive"].mean())
    user.press("Review", batch.native)
    plate = user.bench.plate
    user.drag(plate.map.boxes()["Assay_C07_s1"].center().toPoint(), on=plate.map)
    user.shoot("plate")
    user.press("Forbid")
    user.drag(user.bench.session.last.review.position_in(0))
    user.press("Next ▶")
    assert (plate.current, user.is_unsaved) == ("Assay_C07_s2", False)
    assert _wells()["count"].to_dict() == dict.fromkeys(truth["well"], 24) | {"C07": 23}
    assert all("C07_s2" in layer.name for layer in user.viewer.layers)
    user.press("◀")
    assert user.bench.main.tally.value.startswith("11 objects")

    user.tab("Measure")
    user.type("Positive if", "spots >= 0")
    user.tab("Batch")
    user.press("Gate all like this")
    assert (_wells()["positive_fraction"].min(), _wells()["count"]["C07"]) == (1, 23)

    reviewed, rings = user.objects.data.copy(), _wells()["ring_area"]
    user.tab("Measure")
    user.type("Ring width", "5")
    user.press("Measure again")
    assert user.status == "Measured again." and np.array_equal(user.objects.data, reviewed)
    user.press("Rings and spots")
    user.tab("Batch")
    user.press("Next ▶")
    assert (_wells()["ring_area"] > rings).loc[lambda wider: wider].index.tolist() == ["C07"]
    assert _wells()["count"]["C07"] == 23
    user.leave()


def _wells():
    return pd.read_csv("results/wells.csv", index_col="well")


def projection(start):
    """A stack is segmented as its projection, corrected from any plane, saved and opened again."""
    user = start()
    user.open_widget()
    tifffile.imwrite(
        "stack.tif", np.float32(camera(BALLS > 0)), imagej=True, metadata={"axes": "ZYX"}
    )
    user.open_file(Path("stack.tif").absolute())
    user.choose("Planes", "Maximum")
    user.press("Run")
    user.sees("4 objects")
    assert "perimeter" in user.bench.session.last.result.atoms
    user.viewer.dims.set_point(0, 16)
    user.press("Forbid")
    user.drag((14, 14))
    user.sees("3 objects")
    user.save(Path("stack_result.csc").absolute())
    user.delete()
    user.open_file(Path("stack_result.csc").absolute())
    assert [layer.name for layer in user.viewer.layers][:2] == ["stack", "stack projection"]
    user.sees("3 objects")
    user.leave()


if __name__ == "__main__":
    import argparse

    parser = argparse.ArgumentParser()
    parser.add_argument("chapters", nargs="+")
    parser.add_argument("--pictures")
    options = parser.parse_args()
    for chapter in options.chapters:
        with contextlib.chdir(tempfile.mkdtemp(dir=Path.cwd())):
            globals()[chapter](lambda viewer=None: User(viewer, options.pictures))
