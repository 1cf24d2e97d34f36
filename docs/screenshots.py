"""Make the tutorial's pictures from the real napari window: ``make screenshots``."""

import contextlib
import tempfile
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtWidgets import QApplication
from skimage import data, draw, io

FOLDER = Path(__file__).parent / "images"


def settle(bench, seconds=0.6):
    """Let the window draw, and any worker finish."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        QApplication.processEvents()
        time.sleep(0.005)
        if bench.session.runner.busy or bench.dictionary.counter.busy:
            end = time.monotonic() + seconds


def shoot(viewer, bench, name, *folds):
    for title, fold in bench.folds.items():
        fold.set_open(title in folds)
    settle(bench)
    picture = viewer.screenshot(canvas_only=False, flash=False)
    io.imsave(FOLDER / f"{name}.png", picture[..., :3])


def open_sample(viewer, bench, key):
    viewer.layers.clear()
    settle(bench)
    viewer.open_sample("napari-csc", key)
    viewer.reset_view()


def press(bench, button):
    button.native.click()
    settle(bench)


def teach(viewer, bench):
    """Among the coins, some crumbs are to be left out."""
    viewer.layers.clear()
    settle(bench)
    image = data.coins()
    for centre in [(88, 70), (90, 240), (158, 125), (160, 305), (228, 75), (226, 200), (20, 250)]:
        image[draw.ellipse(*centre, 7, 12, rotation=centre[1])] = 215
    viewer.add_image(image, name="coins and crumbs")
    viewer.reset_view()
    press(bench, bench.main.outline)
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    circle = np.c_[np.sin(turn), np.cos(turn)]
    viewer.layers[-1].add_polygons([(124, 206) + 20 * circle, (186, 347) + 31 * circle])
    press(bench, bench.teach.stroke)
    viewer.layers[-1].add_paths([[(152, 100), (159, 125), (156, 150)]])
    press(bench, bench.main.run)
    viewer.layers["coins and crumbs atoms"].visible = False
    viewer.layers.move(1, len(viewer.layers))
    shoot(viewer, bench, "teach", "teach", "correct")
    press(bench, bench.teach.forget)


def main():
    FOLDER.mkdir(exist_ok=True)
    viewer = napari.Viewer()
    viewer.window.resize(1280, 780)
    dock, bench = viewer.window.add_plugin_dock_widget("napari-csc", "Segment known shapes")
    dock.setFixedWidth(350)
    settle(bench)

    open_sample(viewer, bench, "coins")
    press(bench, bench.main.run)
    shoot(viewer, bench, "first-run", "results")

    teach(viewer, bench)
    open_sample(viewer, bench, "coins")
    press(bench, bench.prototypes.draw)
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    viewer.layers[-1].add_polygons([np.c_[124 + 20 * np.sin(turn), 206 + 20 * np.cos(turn)]])
    press(bench, bench.prototypes.add_drawn)
    bench.dictionary.scales.value = "0.8 to 1.6"
    press(bench, bench.dictionary.preview)
    shoot(viewer, bench, "draw-and-tile", "prototypes", "dictionary")

    for layer in viewer.layers[1:]:
        viewer.layers.remove(layer)
    settle(bench)
    press(bench, bench.main.run)
    press(bench, bench.correct.tools["forbid"])
    bench.correct.mark((54, 44))
    settle(bench)
    press(bench, bench.model.preview)
    viewer.layers.move(len(viewer.layers) - 1, 1)
    viewer.layers["coins objects"].visible = False
    viewer.theme = "light"
    shoot(viewer, bench, "model-and-correct", "model", "correct")

    viewer.theme = "dark"
    bench.session.update(prototypes="ellipse", scales=None)
    open_sample(viewer, bench, "smiley")
    press(bench, bench.main.run)
    shoot(viewer, bench, "smiley", "solve")

    press(bench, bench.explore.diagnose)
    press(bench, bench.explore.sweep)
    for role in ("atoms", "composition", "doubt"):
        bench.session.outputs.layer(bench.session.image, role).visible = False
    shoot(viewer, bench, "explore", "explore")

    bench.session.update(mode="objects")
    open_sample(viewer, bench, "bear")
    press(bench, bench.main.run)
    viewer.layers["bear"].visible = viewer.layers["bear composition"].visible = False
    viewer.dims.ndisplay = 3
    shoot(viewer, bench, "bear", "dictionary")

    dock, batch = viewer.window.add_plugin_dock_widget("napari-csc", "Segment many files")
    dock.setFloating(True)
    dock.resize(350, 440)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("plate").mkdir()
        for well in ("A1", "A2", "B1"):
            io.imsave(f"plate/{well}.png", data.coins())
        Path("plate/B2.png").touch()
        batch.inputs.value, batch.out.line_edit.value = "plate", "results"
        batch.run.native.click()
        while batch.runner.busy:
            settle(bench)
    batch.native.grab().save(str(FOLDER / "batch.png"))
    viewer.close()


if __name__ == "__main__":
    main()
