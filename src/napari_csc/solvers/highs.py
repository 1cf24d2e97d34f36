"""One call into HiGHS, interruptible, with every status checked."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from napari_csc.base.arrays import BoolArray, FloatArray
from napari_csc.base.control import Watch


class Outcome(NamedTuple):
    """``x`` and ``row_duals`` are the last that HiGHS had, or zeros; only an optimum is sure."""

    optimal: bool
    x: FloatArray
    row_duals: FloatArray


@dataclass(frozen=True)
class LinearProgram:
    """Minimise cost·x with lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper."""

    cost: FloatArray
    matrix: sparse.sparray
    row_upper: FloatArray | float
    row_lower: FloatArray | float = -np.inf
    lower: FloatArray | float = 0.0
    upper: FloatArray | float = np.inf
    integer: BoolArray | None = None

    def solve(self, watch: Watch, start: FloatArray | None = None, **options: Any) -> Outcome:
        rows, columns = self.matrix.shape
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, **options}.items():
            _require(highs.setOptionValue(name, value), f"the option {name}")
        _require(self._pass_to(highs), "the model")
        if start is not None:
            indices = np.arange(len(start), dtype=np.int32)
            _require(highs.setSolution(len(start), indices, start), "the starting point")

        def poll(event: Any) -> None:
            if watch.interruption():
                event.interrupt()

        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt, highs.cbMipInterrupt):
            callback.subscribe(poll)
        # HiGHS keeps a scheduler for each calling thread. One left by other code may have another
        # thread count, which fails the run; one left by us would hang a forked process.
        highspy.Highs.resetGlobalScheduler(True)
        try:
            _require(highs.run(), "to solve")
        finally:
            highspy.Highs.resetGlobalScheduler(True)
        found = highs.getSolution()
        return Outcome(
            highs.getModelStatus() == highspy.HighsModelStatus.kOptimal,
            np.nan_to_num(found.col_value) if found.value_valid else np.zeros(columns),
            np.nan_to_num(found.row_dual) if found.dual_valid else np.zeros(rows),
        )

    def _pass_to(self, highs: highspy.Highs) -> highspy.HighsStatus:
        matrix = sparse.csc_array(self.matrix)
        rows, columns = matrix.shape
        integer = np.zeros(columns) if self.integer is None else self.integer
        return highs.passModel(
            columns, rows, matrix.nnz,
            int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0,
            self.cost, np.full(columns, self.lower, float), np.full(columns, self.upper, float),
            np.full(rows, self.row_lower, float), np.full(rows, self.row_upper, float),
            matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32),
            matrix.data.astype(float), integer.astype(np.int32),
        )  # fmt: skip


def _require(status: highspy.HighsStatus, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS refused {what}.")
