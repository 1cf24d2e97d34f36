"""Atoms that are traced from the network's maps.

Regions and paths are the candidates, the scorer sets their prices, and the program chooses.
"""
