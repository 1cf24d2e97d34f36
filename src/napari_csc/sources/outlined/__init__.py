"""Whole outlines from the outline network: where objects overlap, and where a person clicks."""
