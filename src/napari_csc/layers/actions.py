"""What the widget's buttons do: functions from layers or arrays to layer data."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from napari_csc.base.arrays import FloatArray, LayerData
from napari_csc.base.control import Cancel, OnProgress, Watch
from napari_csc.base.errors import InputError
from napari_csc.batch.large import is_large, segment_in_parts
from napari_csc.given.label_images import LABELS_AS_IMAGE, is_label_image
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.given import reader_of
from napari_csc.layers.results import ADDED, result_layers
from napari_csc.layers.source import Source
from napari_csc.layers.subject import Subject
from napari_csc.modes import Plan
from napari_csc.modes.centres import count_on_grids, grid_strides
from napari_csc.pipeline import plan_frame, state_problem
from napari_csc.recipe import Recipe, as_recipe
from napari_csc.recipe.belonging import untied
from napari_csc.result import Result
from napari_csc.runs.channels import with_channel
from napari_csc.runs.diagnosis import diagnose
from napari_csc.runs.path import segment_path
from napari_csc.runs.segment import as_array, segment_frames
from napari_csc.stages.frames import Frame, ImageWindow
from napari_csc.stages.weigh import grid_of, weigh

# Previews and estimates look at no more of a frame than this many pixels.
_PREVIEW_PIXELS = 2**23
_MOST_CENTRES_SHOWN = 20_000
# One centre is shown for each square with this many grid steps a side, or they would run together.
_DOT_SPACING = 4


def segment_layer(
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    objects: Any = None,
    level: int = 0,
    axes: str | None = None,
    view: Any = None,
    progress: OnProgress = None,
    cancel: Cancel = None,
    start: Result | None = None,
    **settings: Any,
) -> list[LayerData]:
    """Segment a layer, as the widget's Run does.

    Parameters
    ----------
    image_layer
        An Image, Labels or Surface layer, or an array. Lengths are in the units of its scale.
    objects
        A Labels or Shapes layer whose objects are taken as they are; or as for `segment`.
    recipe, progress, cancel, start, **settings
        As for `napari_csc.segment`.
    level
        The resolution level of a multiscale image; 0 is the finest.
    axes
        Letters for the layer's axes, such as "TYX", where neither it nor its file says.
    view
        Two corners, in the finest level's pixels, between which to segment.

    Returns
    -------
    list of LayerDataTuple
        The instance labels, the composed region, and the atoms. The first has the `Result` in
        its metadata, as "csc_result".

    Examples
    --------
    >>> from skimage.data import coins
    >>> [kind for data, options, kind in segment_layer(coins(), diameter=45)]
    ['labels', 'labels', 'shapes']
    """
    view = None if view is None else np.asarray(view)
    source, recipe = Source.of(image_layer), as_recipe(recipe, settings)
    subject = source.at(recipe, level, axes, view)
    if objects is None:
        result = segment_subject(subject, progress, cancel, start)
    else:
        watch, is_layer = Watch(progress, cancel), hasattr(objects, "translate")
        result = take_on(
            subject, reader_of(objects, subject)(watch) if is_layer else objects, watch
        )
    provenance = source.provenance(untied(recipe), level, axes, view)
    return result_layers(replace(result, provenance=provenance), subject)


def segment_subject(
    subject: Subject, progress: OnProgress, cancel: Cancel, start: Result | None
) -> Result:
    data, recipe, layout = as_array(subject.data), subject.recipe, subject.layout
    watch, taken = Watch(progress, cancel), subject.corrections.taken(subject.crop)
    if layout.frames > 1 or is_large(layout, recipe):
        result = segment_in_parts(data, recipe, watch, taken)
    else:
        result = segment_frames(data, recipe, watch, start, taken)
    has_objects = subject.labels is not None and is_label_image(subject.labels, layout)
    return result.doubted(LABELS_AS_IMAGE) if has_objects else result


def take_on(subject: Subject, objects: Any, watch: Watch) -> Result:
    """The result of objects that are taken as they are, around the subject's corrections."""
    taken = subject.corrections.taken(subject.crop)
    return segment_in_parts(as_array(subject.data), subject.recipe, watch, taken, objects=objects)


def delta_layer(
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    level: int = 0,
    axes: str | None = None,
    frame: int = 0,
    cancel: Cancel = None,
    **settings: Any,
) -> list[LayerData]:
    """Δ of one frame, as a diverging image: red where a pixel looks like an object."""
    recipe = as_recipe(recipe, settings)
    subject, plan, window = _preview(image_layer, recipe, level, axes, frame, cancel)
    layout = subject.layout
    delta = grid_of(plan, window).restore(weigh(plan, window, Watch(None, cancel)).delta)
    limit = float(np.percentile(np.abs(delta[..., ::3, ::3]), 98)) or 1.0
    colours = {"name": "csc delta", "colors": ["#d7301f", "#f7f7f7", "#2166ac"]}
    options = subject.options("Δ", colormap=colours, contrast_limits=(-limit, limit), rgb=False)
    return [(layout.arrange(delta[None]), options, "image")]


def tiling_layer(
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    level: int = 0,
    axes: str | None = None,
    frame: int = 0,
    cancel: Cancel = None,
    **settings: Any,
) -> list[LayerData]:
    """The dictionary of one frame: how many atoms cover each pixel, and where they are centred."""
    recipe = as_recipe(recipe, settings)
    subject, plan, window = _preview(image_layer, recipe, level, axes, frame, cancel)
    layout = subject.layout
    problem = state_problem(plan, window, Watch(None, cancel))
    dictionary, grid = problem.dictionary, problem.grid
    cover = grid.restore(dictionary.superpose(np.ones(len(dictionary))))
    points = dictionary.centres
    points = points[np.unique(points // _DOT_SPACING, axis=0, return_index=True)[1]]
    centres = subject.coordinates(grid.positions(points[:: len(points) // _MOST_CENTRES_SHOWN + 1]))
    size = max(grid.factor[-1], 1.0) * _DOT_SPACING / 3
    style = {"face_color": ADDED, "border_width": 0, "size": size, "ndim": centres.shape[1]}
    options = subject.options("tiling", colormap="magma", opacity=0.6, rgb=False)
    options["metadata"]["csc_atoms"] = len(dictionary)
    return [
        (layout.arrange(cover[None]), options, "image"),
        (centres, subject.options("centres", **style), "points"),
    ]


class DictionarySize(NamedTuple):
    """For one frame. ``memory`` is the bytes that solving it is expected to take."""

    poses: int
    atoms: int
    memory: int


def dictionary_size(
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    level: int = 0,
    axes: str | None = None,
    frame: int = 0,
    cancel: Cancel = None,
    **settings: Any,
) -> DictionarySize:
    """How large the dictionary would be. Peaks of a large frame are counted in its middle."""
    recipe = as_recipe(recipe, settings)
    subject, plan, window = _preview(image_layer, recipe, level, axes, frame, cancel)
    layout, whole = subject.layout, Source.of(image_layer).at(recipe, level, axes).layout
    points = plan.catalogue.grid(whole.frame_shape).shape
    if plan.placement.kind == "grid":
        poses, atoms = plan.catalogue.poses.poses, count_on_grids(points, grid_strides(plan))
    else:
        problem = state_problem(plan, window, Watch(None, cancel))
        poses = problem.candidates.poses
        atoms = (
            len(problem.dictionary) * math.prod(whole.frame_shape) // math.prod(layout.frame_shape)
        )
    memory = 100 * atoms + 90 * math.prod(points) + 40 * math.prod(whole.frame_shape)
    return DictionarySize(len(poses), atoms, memory)


def _view(source: Source, whole: Subject, frame: int, share: float) -> FloatArray:
    """The corners of the middle ``share`` of one frame."""
    full = np.array(source.levels[0].shape[: len(source.geometry.scale)])
    view = np.array([full * (1 - share) / 2, full * (1 + share) / 2])
    if whole.layout.time_axis is not None:
        view[:, whole.layout.time_axis] = frame, frame + 1
    return view


def _preview(
    image: Any, recipe: Recipe, level: int, axes: str | None, frame: int, cancel: Cancel
) -> tuple[Subject, Plan, ImageWindow]:
    """One frame, or the middle of a huge one, and the plan that a run would make for it."""
    source, watch = Source.of(image), Watch(None, cancel)
    whole = source.at(recipe, level, axes)
    recipe = recipe.replace(channel=with_channel(whole.data, whole.recipe, watch).channel)
    whole = source.at(recipe, level, axes)
    plan = plan_frame(Frame(whole.data, whole.layout, frame), whole.recipe, watch)
    share = min(_PREVIEW_PIXELS / math.prod(whole.layout.frame_shape), 1) ** 0.5
    subject = source.at(recipe, level, axes, _view(source, whole, frame, share))
    return subject, plan, Frame(subject.data, subject.layout, 0).whole(subject.recipe)


def path_layers(
    image_layer: Any,
    recipe: Recipe | None = None,
    *,
    tau: Iterable[float] | None = None,
    lam: Iterable[float] | None = None,
    level: int = 0,
    axes: str | None = None,
    frame: int = 0,
    progress: OnProgress = None,
    cancel: Cancel = None,
    **settings: Any,
) -> list[LayerData]:
    """`napari_csc.segment_path` on one frame, as labels with a first axis for napari's slider.

    The `ResultPath` is in the layer's metadata, as "csc_path".
    """
    source, recipe = Source.of(image_layer), as_recipe(recipe, settings)
    view = _view(source, source.at(recipe, level, axes), frame, 1.0)
    subject = source.at(recipe, level, axes, view)
    path = segment_path(
        subject.data, subject.recipe, tau=tau, lam=lam, progress=progress, cancel=cancel
    )
    geometry = subject.geometry.stacked("most shapes" if lam is None else "price")
    options = replace(subject, geometry=geometry).options("path", opacity=0.6)
    options["metadata"]["csc_path"] = path
    return [(path.labels, options, "labels")]


def diagnosis_layers(labels_layer: Any, *, cancel: Cancel = None) -> list[LayerData]:
    """`napari_csc.diagnose` for a result's instance layer, or that layer's options.

    The image shows where the result is in doubt. The `Diagnosis` is in its metadata, as
    "csc_diagnosis".
    """
    metadata = labels_layer["metadata"] if isinstance(labels_layer, dict) else labels_layer.metadata
    if "csc_result" not in metadata:
        raise InputError('This layer holds no result. Give the "objects" layer of a run.')
    result = metadata["csc_result"]
    diagnosis = diagnose(result, cancel=cancel)
    colours = {"name": "csc doubt", "colors": ["#ffd60aff", "#ffd60a00", "#ff4fa300", "#ff4fa3ff"]}
    options = Geometry.stored(result.geometry).arguments() | {
        "name": "doubt",
        "metadata": {"csc_role": "doubt", "csc_diagnosis": diagnosis},
        "rgb": False,
        "colormap": colours,
        "contrast_limits": (-0.6, 0.6),
    }
    return [(diagnosis.doubt, options, "image")]
