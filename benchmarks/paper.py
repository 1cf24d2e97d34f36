"""The paper's three experiments: their tables, printed, and their figures, written to a folder."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from datasets import dictionary_of, fixed_problem
from measuring import header, row, timed
from scipy import ndimage
from speed import BUNNY_PRICES
from words import read, stored_word, text

import napari_csc as csc
from napari_csc import samples

SMILEY = {1: -2522.287742, 2: -2808.182563, 3: -2905.957458, 4: -2988.422028}


def figure(path, panels, ribbons=None):
    """Titled pictures in a row, with α under each if given."""
    shape = next(iter(panels.values())).shape
    height = 2.1 * shape[0] / shape[1] + (1.0 if ribbons else 0.4)
    rows = [4, 1] if ribbons else [1]
    _, axes = plt.subplots(
        len(rows),
        len(panels),
        figsize=(2.1 * len(panels), height),
        height_ratios=rows,
        squeeze=False,
    )
    for axis in axes.flat:
        axis.axis("off")
    for column, (title, picture) in enumerate(panels.items()):
        axes[0, column].imshow(picture, cmap="gray" if picture.dtype.kind != "i" else "tab20")
        axes[0, column].set_title(title, fontsize=10)
        if ribbons and title in ribbons:
            alpha, pose = ribbons[title]
            used = np.flatnonzero(alpha)
            axes[1, column].vlines(
                used, 0, alpha[used], colors=plt.cm.tab10(pose[used] % 10), linewidth=1
            )
            axes[1, column].hlines(0, 0, len(alpha), "grey", linewidth=0.5)
    plt.tight_layout(pad=0.3)
    plt.savefig(path, dpi=90)
    plt.close()


def smiley(cases, out):
    delta, dictionary = dictionary_of(cases / "smiley.npz")
    panels, ribbons = {"−Δ at −14 dB": -delta}, {}
    csc.solve(delta, dictionary, tau=4)
    header("τ", "Atoms", "G(α)", "Reference", "Gap", "Seconds (the paper: under 3)")
    for tau, optimum in SMILEY.items():
        solution, seconds = timed(csc.solve, delta, dictionary, tau=tau)
        atoms = " ".join(
            f"{'+' if solution.alpha[j] > 0 else '−'}{j}" for j in np.flatnonzero(solution.alpha)
        )
        row(
            tau,
            atoms,
            f"{solution.objective:.6f}",
            optimum,
            f"{solution.gap:.0e}",
            f"{seconds:.3f}",
        )
        panels[f"τ = {tau}"] = dictionary.superpose(solution.alpha) > 0.5
        ribbons[f"τ = {tau}"] = solution.alpha, dictionary.pose
    solution, seconds = timed(csc.solve, delta, dictionary, tau=4, method="admm", tol=0.01)
    above = f"{1 - solution.objective / SMILEY[4]:.2%} above the optimum"
    row(
        "4, by ADMM",
        above,
        f"{solution.objective:.6f}",
        SMILEY[4],
        f"{solution.gap:.0e}",
        f"{seconds:.1f}",
    )
    figure(out / "paper-smiley.png", panels, ribbons)


def bunny(cases, out):
    delta, dictionary = dictionary_of(cases / "bunny.npz")
    truth, solution, panels, ribbons = fixed_problem(cases / "bunny.npz")[1], None, {}, {}
    header(
        "λ", "G + λ‖α‖₁", "IoU", "Atoms of 60, 30, 15 voxels", "Gap", "Seconds (the paper: minutes)"
    )
    for lam in BUNNY_PRICES:
        solution, seconds = timed(csc.solve, delta, dictionary, lam=lam, tol=1e-2, start=solution)
        solid = dictionary.superpose(solution.alpha) > 0.5
        by_scale = np.bincount(dictionary.pose[np.abs(solution.alpha) > 0.01], minlength=3)
        iou = (solid & truth).sum() / (solid | truth).sum()
        row(
            f"{lam:g}",
            f"{solution.objective:,.0f}",
            f"{iou:.3f}",
            ", ".join(map(str, by_scale)),
            f"{solution.gap:.0e}",
            f"{seconds:.1f}",
        )
        panels[f"λ = {lam:g}"], ribbons[f"λ = {lam:g}"] = (
            shaded(solid),
            (solution.alpha, dictionary.pose),
        )
    # The bunny is for research only, so its picture stays out of the manual.
    figure(Path("out") / "paper-bunny.png", panels, ribbons)

    bear, options, _ = samples.bear_layer()[0]
    settings = options["metadata"]["csc_settings"] | {"lam": (3000, 300, 30, 3), "tol": 1e-2}
    results = csc.segment_path(bear, **settings).results
    panels = {f"λ = {r.recipe.lam:g}: {len(r.atoms)} balls": shaded(r.mask) for r in results}
    figure(out / "paper-bear.png", panels | {"the target": shaded(bear > 0)})


def shaded(solid):
    """A solid seen along its first axis, lit from the upper left."""
    down, right = np.gradient(
        ndimage.gaussian_filter(
            solid.argmax(axis=0) + len(solid) * ~solid.any(axis=0), 1.0, output=float
        )
    )
    light = (1 - 0.5 * down - 0.5 * right) / np.sqrt(1 + down**2 + right**2)
    return np.where(solid.any(axis=0), np.clip(light, 0.15, 1.2), 1.5)


def word(cases, out):
    truth, letters = stored_word(cases)
    result = read(truth, letters, "auto", -10, 0)
    panels = {
        "clean": truth,
        "−10 dB": samples.with_noise(truth * 1.0, -10),
        text(result): result.mask,
    }
    figure(out / "paper-word.png", panels)


def jigsaw(_, out):
    container, options, _ = samples.jigsaw_layer()[0]
    settings = options["metadata"]["csc_settings"]
    result, seconds = timed(csc.segment, container, **settings)
    wrong = (result.mask != container).sum()
    print(f"\nJigsaw: {len(result.atoms)} pieces, {wrong} pixels wrong, {seconds:.1f} s.")
    heap = np.zeros((108, 108), int)
    for n, piece in enumerate(settings["prototypes"].values()):
        pixels = np.argwhere(piece)
        heap[tuple((pixels - pixels.min(axis=0) + np.multiply(divmod(n * 4 % 9, 3), 36) + 4).T)] = (
            n + 1
        )
    numbers = np.r_[0, [int(name[-1]) for name in result.atoms["prototype"]]]
    panels = {"the pieces": heap, "the container": container > 0, "packed": numbers[result.labels]}
    figure(
        out / "paper-jigsaw.png",
        {k: np.ma.masked_equal(v, 0) if v.dtype.kind == "i" else ~v for k, v in panels.items()},
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", type=Path, help="the folder with smiley.npz, bunny.npz and word.npz"
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    parser.add_argument("--only", nargs="+", default=["smiley", "bunny", "word", "jigsaw"])
    options = parser.parse_args()
    plt.switch_backend("agg")
    for folder in (options.out, Path("out")):
        folder.mkdir(exist_ok=True)
    for experiment in (smiley, bunny, word, jigsaw):
        if experiment.__name__ in options.only:
            experiment(options.cases, options.out)


if __name__ == "__main__":
    main()
