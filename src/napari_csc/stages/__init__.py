"""One file for each stage that `napari_csc.pipeline` lists, and the values that pass between."""
