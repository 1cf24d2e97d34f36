"""Atoms traced from the network's maps, for objects that no rigid pose fits.

Regions and paths are offered in every plausible form, a small judge says how likely each is to
be one whole object, and the linear program chooses among them.
"""
