"""The bare solver: speed as ratios within one run, and memory. Each row has its own process."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from datasets import dictionary_of, fixed_problem
from measuring import alone, header, median_seconds, row, timed
from scipy import sparse

import napari_csc as csc

BUNNY_PRICES = (1e4, 1e3, 1e2, 10, 0.1, 1e-3)


def converged(solution):
    if solution.status != "optimal":
        raise RuntimeError(f"It stopped short: {solution}")
    return solution


def smiley_against_peers(cases):
    delta, dictionary = dictionary_of(cases / "smiley.npz")
    ours = median_seconds(lambda: converged(csc.solve(delta, dictionary, tau=4)))
    exact, highs = timed(csc.solve, delta, dictionary, tau=4, method="lp")
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "b.npz"), Path(folder, "delta.npy")]
        sparse.save_npz(files[0], dictionary.matrix(), compressed=False)
        np.save(files[1], delta)
        peer = [sys.executable, Path(__file__).with_name("pdlp_peer.py"), *files, "4"]
        pdlp, optimum = map(float, subprocess.check_output(peer).split()[-2:])
    if not np.isclose(optimum, converged(exact).objective, rtol=1e-3):
        raise RuntimeError("The peers disagree.")
    ratios = f"{highs / ours:,.0f}× faster than HiGHS ({highs:.0f} s), "
    ratios += f"{pdlp / ours:,.0f}× than PDLP ({pdlp:.0f} s)"
    return "Smiley, τ = 4, gap 1e-4 (the memory is HiGHS's)", ratios, ours


def bunny(cases, prices, tol):
    delta, dictionary = dictionary_of(cases / "bunny.npz")
    fft = median_seconds(lambda: np.fft.rfftn(delta))
    csc.solve(delta, dictionary, lam=1e4, tol=0.1)

    def path():
        solution = None
        for lam in prices:
            solution = converged(csc.solve(delta, dictionary, lam=lam, tol=tol, start=solution))

    seconds = timed(path)[1]
    return f"{seconds / fft:,.0f} FFTs of its Δ", seconds


def bunny_coarse(cases):
    return "Bunny, λ = 1000, gap 1e-3", *bunny(cases, [1000], 1e-3)


def bunny_fine(cases):
    return "Bunny, λ = 100, gap 1e-3", *bunny(cases, [100], 1e-3)


def bunny_path(cases):
    return "Bunny, six λ as one path, gap 1e-2", *bunny(cases, BUNNY_PRICES, 1e-2)


def slider_of_the_solver(cases):
    delta, dictionary = dictionary_of(cases / "smiley.npz")
    before = {tau: csc.solve(delta, dictionary, tau=tau - 1) for tau in (2, 3, 4)}
    cold = median_seconds(lambda: [csc.solve(delta, dictionary, tau=tau) for tau in before])
    warm = median_seconds(
        lambda: [csc.solve(delta, dictionary, tau=t, start=s) for t, s in before.items()]
    )
    return (
        "A step up in τ, `solve` on the fixed smiley",
        f"{warm / cold:.2f} of a cold solve",
        warm / 3,
    )


def ten_times_the_atoms(cases):
    delta, _, masks, centres = fixed_problem(cases / "smiley.npz")
    shifts = np.array(
        [(0, 0), (0, 2), (2, 0), (2, 2), (-2, 0), (0, -2), (-2, -2), (2, -2), (-2, 2), (1, 1)]
    )
    denser = [np.concatenate([rows + shift for shift in shifts]) for rows in centres]
    few, many = (csc.Dictionary.from_masks(delta.shape, masks, rows) for rows in (centres, denser))
    times = [median_seconds(lambda d=d: converged(csc.solve(delta, d, tau=4))) for d in (few, many)]
    return "Ten times the atoms on the smiley", f"{times[1] / times[0]:.1f} times as long", times[1]


ROWS = [
    smiley_against_peers, bunny_coarse, bunny_fine, bunny_path, slider_of_the_solver,
    ten_times_the_atoms,
]  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder with smiley.npz and bunny.npz")
    parser.add_argument(
        "--only", nargs="+", default=[""], help="run the rows whose names contain these"
    )
    options = parser.parse_args()
    header("Work", "Result", "Seconds", "Peak GB")
    for measure in ROWS:
        if any(word in measure.__name__ for word in options.only):
            (work, result, seconds), peak = alone(measure, options.cases)
            row(work, result, f"{seconds:.3g}", f"{peak:.2f}")


if __name__ == "__main__":
    main()
