"""Random plates against a plain oracle, run again after their files change.

python benchmarks/random_plates.py [PLATES]
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import loky

TESTS = str(Path(__file__).parents[1] / "tests")


def verdicts(seed):
    sys.path.insert(0, TESTS)
    from plate_oracle import tried

    with tempfile.TemporaryDirectory() as folder:
        try:
            return tried(Path(folder), seed)
        except AssertionError as error:
            print(f"Plate {seed}: {error}", flush=True)
            return ["wrong"]


if __name__ == "__main__":
    plates = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    with loky.ProcessPoolExecutor() as pool:
        counts = Counter(each for own in pool.map(verdicts, range(plates)) for each in own)
    print("| Plates | Wells that are right | Flagged | Runs refused | Plates that fail |")
    print("|---" * 5 + "|")
    print(f"| {plates} |", *(f"{counts[n]} |" for n in ("right", "flagged", "refused", "wrong")))
    sys.exit(counts["wrong"] > 0)
