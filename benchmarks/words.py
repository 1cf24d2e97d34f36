"""The paper's tables of words read, and why its sampling alone reads this image poorly."""

import argparse
import string
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import header, processes, row
from scipy import ndimage

import napari_csc as csc
from napari_csc import samples
from napari_csc.dictionary import sampling

SNRS = (10, 5, 0, -5, -10)
PAPER = {"sampled": (0.855, 0.86, 0.84, 0.87, 0.87), "refined": (0.995, 0.985, 0.985, 0.985, 0.995)}
SETTINGS = {"mode": "composition", "angles": (-15, 0, 15), "tau": 4}


def stored_word(cases):
    stored = np.load(cases / "word.npz")
    return stored["truth"], {letter: stored[letter] for letter in string.ascii_uppercase}


def read(clean, letters, placement, snr, seed, **more):
    # A sparse dictionary has a fractional optimum, whose last digits change no letter.
    more |= {"placement": placement, "seed": seed, "tol": None if placement == "auto" else 0.02}
    noisy = samples.with_noise(clean.astype(float), snr, seed)
    return csc.segment(noisy, prototypes=letters, **SETTINGS, **more)


def text(result):
    return "".join(result.atoms.sort_values("x")["prototype"])


def spelt(*arguments):
    return text(read(*arguments))


def tables(truth, letters, trials, pool):
    header("Placement", *(f"{snr} dB" for snr in SNRS))
    for placement in ("sampled", "refined", "auto"):
        seeds = np.arange(len(SNRS) * trials).reshape(-1, trials).tolist()
        words = [
            list(pool.map(partial(spelt, truth, letters, placement, snr), s, chunksize=5))
            for snr, s in zip(SNRS, seeds, strict=True)
        ]
        row(f"`{placement}`", *(f"{found.count('FISH') / trials:.1%}" for found in words))
        if placement in PAPER:
            row("in the paper", *(f"{rate:.1%}" for rate in PAPER[placement]))


def true_atoms(clean, letters):
    """The poses and the centres that are chosen with no noise, out of the dense dictionary."""
    _, problem, selection = csc.segment(clean * 1.0, prototypes=letters, **SETTINGS).workings
    return problem.dictionary.subset(selection.atoms)


def drawn(clean, letters, true, seed, climb=0, favoured=sampling.FAVOURED, **settings):
    """Whether the word is read, and how near each true atom the nearest draw of its pose is."""
    with (
        mock.patch.object(sampling.SamplingNumbers, "climb", climb),
        mock.patch.object(sampling, "FAVOURED", favoured),
    ):
        result = read(clean, letters, "sampled", 0, seed, **settings)
    atoms = result.workings.problem.dictionary
    return text(result) == "FISH", *(
        np.linalg.norm(atoms.centres[atoms.pose == pose] - centre, axis=1).min()
        for pose, centre in zip(true.pose, true.centres, strict=True)
    )


def causes(truth, letters, trials, pool):
    cropped = np.pad(truth[ndimage.find_objects(truth * 1)[0]], 2)
    own_font = samples.lettered("FISH", letters, (15, -15, 15, -15))
    variants = {
        "The paper's rule": (truth, {}),
        "Without the kurtosis rule": (truth, {"favoured": 0}),
        "ε_r = 0.01, not 0.3": (truth, {"rounding": 0.01}),
        "800 draws, not 200": (truth, {"samples": 800}),
        "The image cropped to the word": (cropped, {}),
        "The word in the dictionary's font": (own_font, {}),
        "With steps uphill, as shipped": (truth, {"climb": sampling.SamplingNumbers.climb}),
    }
    header("Sampled, at 0 dB", "Words read", "Letters drawn within 1 px", "Within 2 px")
    for name, (clean, changes) in variants.items():
        trial = partial(drawn, clean, letters, true_atoms(clean, letters), **changes)
        found = np.array(list(pool.map(trial, range(trials // 2), chunksize=5)))
        shares = found[:, 0], found[:, 1:] <= 1, found[:, 1:] <= 2
        row(name, *(f"{share.mean():.0%}" for share in shares))


def random_word(letters, seed):
    """In the dictionary's font, and in the built-in one, at 0 dB."""
    random = np.random.default_rng(seed)
    word = "".join(random.choice(list(letters), 4))
    angles = random.uniform(-15, 15, 4)
    fonts = (letters, csc.glyphs(height=len(letters["H"])))
    return [
        spelt(samples.lettered(word, font, angles), letters, "auto", 0, seed) == word
        for font in fonts
    ]


def fonts(_, letters, trials, pool):
    same, other = np.mean(list(pool.map(partial(random_word, letters), range(trials // 2))), axis=0)
    print(
        f"\nRandom words at 0 dB: {same:.0%} read in the dictionary's font, {other:.0%} in another."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder with word.npz")
    parser.add_argument("--trials", type=int, default=200, help="noisy words at each SNR")
    parser.add_argument("--only", nargs="+", default=["tables", "causes", "fonts"])
    options = parser.parse_args()
    with processes(None) as pool:
        for experiment in (tables, causes, fonts):
            if experiment.__name__ in options.only:
                experiment(*stored_word(options.cases), options.trials, pool)


if __name__ == "__main__":
    main()
