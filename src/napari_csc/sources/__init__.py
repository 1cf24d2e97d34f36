"""Where the candidates of objects mode come from. `napari_csc.modes.source` is their interface."""
