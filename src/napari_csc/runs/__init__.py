"""Whole runs of the pipeline: over frames, again from an earlier one, in a series, diagnosed."""
