"""Δ and a dictionary in; weights α with a lower bound, and then whole atoms, out."""

from napari_csc.solvers.program import Program, Solution
from napari_csc.solvers.solve import Method, solve, solve_program
from napari_csc.solvers.whole_atoms import Selection, whole_atoms

__all__ = ["Method", "Program", "Selection", "Solution", "solve", "solve_program", "whole_atoms"]
