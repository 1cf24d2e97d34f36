"""Candidates that are the prototypes themselves, at some size, angle and place."""
