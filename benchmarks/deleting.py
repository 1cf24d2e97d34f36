"""Whether deleting several layers at once kills napari: with no plugin, and with our widget.

It needs a screen, or Xvfb. Each trial is a process that adds layers and deletes some, many times.
"""

import argparse
import subprocess
import sys

import napari
import numpy as np
from events import own_recovery_folder, pump, rest
from measuring import header, row
from skimage import data, measure

DELETIONS = 10
CASES = ("napari alone", "The same, with our guard", "Our widget and its layers")


def add_plain_layers(viewer, random):
    adders = (
        lambda: viewer.add_labels(measure.label(data.coins() > 120)),
        lambda: viewer.add_shapes(list(random.random((24, 3, 2)) * 300), shape_type="polygon"),
        lambda: viewer.add_points(random.random((99, 2)) * 300),
        lambda: viewer.add_vectors(random.random((99, 2, 2)) * 300),
        lambda: viewer.add_image(data.coins() / 2),
    )
    for number in random.permutation(len(adders))[:4]:
        adders[number]()
        rest(0.05)


def add_our_layers(bench, random):
    others = [bench.ways.evidence, bench.ways.places, bench.prototypes.draw]
    for button in (bench.main.run, others[random.integers(3)]):
        button.native.click()
        pump(lambda: not bench.jobs.runner.busy)


def trial(case, seed):
    viewer, random = napari.Viewer(), np.random.default_rng(seed)
    if case == 1:
        from napari_csc.widgets.canvas import guard_deletions

        guard_deletions(viewer)
    if case == 2:
        _, bench = viewer.window.add_plugin_dock_widget("napari-csc", "Segment known shapes")
    for _ in range(DELETIONS):
        viewer.add_image(data.coins())
        if case == 2:
            add_our_layers(bench, random)
        else:
            add_plain_layers(viewer, random)
        chosen = random.permutation(len(viewer.layers))[: random.integers(4, 9)]
        viewer.layers.selection = [viewer.layers[n] for n in chosen]
        rest(0.05)
        print("deleting", flush=True)
        viewer.layers.remove_selected()
        rest(0.1)
    print("alive", flush=True)


@own_recovery_folder()
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3)
    parser.add_argument("--trial", type=int, nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.trial:
        trial(*options.trial)
        return
    header("Layers", "Deletions", "Deaths")
    for case, name in enumerate(CASES):
        command = [sys.executable, __file__, "--trial", str(case)]
        said = "".join(
            subprocess.run([*command, str(seed)], stdout=subprocess.PIPE, text=True).stdout
            for seed in range(options.trials)
        )
        row(name, said.count("deleting"), options.trials - said.count("alive"))


if __name__ == "__main__":
    main()
