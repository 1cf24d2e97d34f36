"""Hand the user one of napari's own tools, on a layer that lies on the chosen image."""

from typing import Any

import numpy as np

from napari_csc.widgets.canvas import GUIDE_COLOUR
from napari_csc.widgets.session import Session

_STROKE_COLOUR = "#ff4fa3"


def start_drawing(session: Session, role: str, paints: bool = False, strokes: bool = False) -> Any:
    """Pick the brush, the path or else the lasso. The layer is made if the image has none yet."""
    session.line_up_sliders()
    viewer, subject = session.viewer, session.subject()
    viewer.dims.ndisplay, layer = 2, session.outputs.layer(session.image, role)
    if layer is None or layer.ndim != len(subject.geometry.scale):
        # With no metadata it is the user's own, and is listed wherever a layer is asked for.
        options = subject.options(role, metadata={})
        if paints:
            layer = viewer.add_labels(np.zeros(subject.layout.labels_shape, np.uint8), **options)
        else:
            style = {"face_color": f"{GUIDE_COLOUR}30", "opacity": 1.0}
            layer = viewer.add_shapes(ndim=len(options["scale"]), **style, **options)
        session.outputs.made_for(session.image)[role] = layer
    viewer.layers.selection.active, layer.visible = layer, True
    if hasattr(layer, "brush_size"):
        layer.mode = "paint"
    else:
        layer.selected_data = set()
        layer.current_edge_color = _STROKE_COLOUR if strokes else GUIDE_COLOUR
        layer.current_edge_width = max(max(subject.layout.frame_shape) / 400, 1) * (1 + strokes)
        layer.mode = "add_path" if strokes else "add_polygon_lasso"
    return layer
