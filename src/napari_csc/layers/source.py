"""An image layer's pixels and geometry, taken once so that a worker thread can use them."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import dask.array
import numpy as np

from napari_csc.base.arrays import FloatArray, Shape, Window
from napari_csc.base.errors import InputError
from napari_csc.io import ImageFile, read_image
from napari_csc.io.readers.stored import UNKNOWN
from napari_csc.layers.channels_first import as_opened
from napari_csc.layers.geometry import Geometry
from napari_csc.layers.image_files import Scene, scene_of
from napari_csc.layers.subject import Subject
from napari_csc.recipe import Recipe
from napari_csc.recipe.axes import Layout, checked_axes, with_axes
from napari_csc.recipe.belonging import for_image_with_warning
from napari_csc.recipe.channels import CHANNELS, with_names
from napari_csc.recipe.library import has_masks
from napari_csc.recipe.projection import along_z
from napari_csc.recipe.settings import Stated
from napari_csc.recipe.timing import are_even, timed, untimed
from napari_csc.recipe.units import PIXELS, calibrated, conversion, is_length, unit_name
from napari_csc.result.crop import Crop
from napari_csc.result.provenance import Place, Provenance
from napari_csc.runs.segment import as_array
from napari_csc.shapes.voxels import voxelise
from napari_csc.stages.frames import region_in

# The metadata key for a layer's file. Split Stack keeps metadata, but forgets the file.
FILE_KEY = "csc_file"
_SURFACE_VOXELS = 96
_KINDS = ("image", "labels", "shapes", "points", "surface")
_LETTERS = {"t": "T", "time": "T", "frame": "T", "c": "C", "ch": "C", "channel": "C", "z": "Z"}


@dataclass(frozen=True, eq=False)
class Source:
    """``levels`` holds the image at each resolution, finest first. ``axes`` are the letters
    that its layer or file states; ``calibration`` is the pixel size along each, with its unit.
    ``channels`` are their names in its file, and ``channel`` is the one that the layer shows.
    ``stated`` has its file's times and origin. ``labels`` is a Labels layer's own data, of which
    ``levels`` has only the mask.
    """

    name: str
    levels: list[Any]
    rgb: bool
    geometry: Geometry
    axes: str | None
    calibration: tuple[FloatArray, tuple[str, ...]] | None
    place: Place
    channels: tuple[str, ...] = ()
    channel: int | None = None
    stated: Stated = field(default_factory=Stated)
    labels: Any = None

    @classmethod
    def of(cls, image: Any) -> "Source":
        """From an Image, Labels or Surface layer, or from an array."""
        if isinstance(image, Source):
            return image
        if not hasattr(image, "translate"):
            data = as_array(image)
            rgb = data.ndim > 2 and data.shape[-1] in (3, 4)
            return cls("image", [data], rgb, Geometry.plain(data.ndim - rgb), None, None, Place())
        kind = layer_kind(image)
        if kind == "surface":
            return cls._of_surface(image)
        if kind not in ("image", "labels"):
            raise InputError(
                f'"{image.name}" has no pixels. Choose an Image, Labels or Surface layer.'
            )
        if (scene := scene_of(image)) is not None:
            return cls._of_scene(scene, image)
        levels, geometry = as_opened(image)
        # napari opens a 32-bit image as labels too, but that has no background of zeros.
        labels = levels[0] if kind == "labels" and _has_zeros(levels[-1]) else None
        if labels is not None:
            levels = [dask.array.asarray(data, name=False) > 0 for data in levels]
        rgb, path = getattr(image, "rgb", False), image.source.path
        file = _file_of(path or _parents_path(image), levels[0].shape)
        files = (str(Path(path).absolute()),) if path and not path.endswith(".csc") else ()
        place = Place(files=files, sample=image.metadata.get("csc_sample", ""))
        named = "".join(_LETTERS.get(label.lower(), "?") for label in geometry.axis_labels[:-2])
        axes = file.axes.replace("S", "C") if file and UNKNOWN not in file.axes else None
        if "?" not in named and len(set(named)) == len(named):
            axes = named + ("YXC" if rgb else "YX")
        names = file.channels if file and "C" in file.axes else ()
        calibration, stated = _calibration(geometry, file), file.stated if file else Stated()
        return cls(
            image.name, levels, rgb, geometry, axes, calibration, place, names, None, stated, labels
        )

    @classmethod
    def _of_scene(cls, scene: Scene, layer: Any) -> "Source":
        geometry, channel = Geometry.of(layer), None
        if scene.is_split:
            geometry = geometry.stacked("c")
            channel = next(n for n, part in enumerate(scene.parts) if part is layer.data)
        axes = None if UNKNOWN in scene.axes else scene.axes
        return cls(
            scene.name, [scene.data], layer.rgb, geometry, axes, _calibration(geometry, None),
            scene.place, scene.channels, channel, scene.stated,
        )  # fmt: skip

    @classmethod
    def _of_surface(cls, layer: Any) -> "Source":
        """The inside of a mesh, on cubic voxels. It is computed when it is first read."""
        vertices, faces = np.array(layer.vertices, float), np.array(layer.faces)
        if layer.ndim != 3 or not len(faces) or not np.ptp(vertices, axis=0).all():
            raise InputError(f'"{layer.name}" encloses no volume. Choose a closed 3D surface.')
        geometry = Geometry.of(layer)
        sides = np.ptp(vertices, axis=0) * np.abs(geometry.scale)
        step = sides.max() / _SURFACE_VOXELS / np.abs(geometry.scale)
        first = vertices.min(axis=0) - 3 * step
        shape = tuple(int(n) + 7 for n in np.ptp(vertices, axis=0) / step)
        inside = dask.delayed(voxelise)((vertices - first) / step, faces, shape)
        geometry = geometry.resampled(first, step)
        volume = dask.array.from_delayed(inside, shape, bool)
        calibration = np.abs(geometry.scale), geometry.units
        return cls(layer.name, [volume], False, geometry, "ZYX", calibration, Place())

    def at(
        self, recipe: Recipe, level: int = 0, axes: str | None = None, view: Any = None
    ) -> Subject:
        """The array to segment, and the recipe in its terms."""
        if not 0 <= level < len(self.levels):
            raise InputError(
                f"There is no level {level}. The image has {len(self.levels)}, from 0."
            )
        data, ndim = self.levels[level], len(self.geometry.scale)
        layout = self._layout(recipe.replace(**dict.fromkeys(CHANNELS)), axes)
        if recipe.projection and len(layout.space) == 3:
            return self._projected(layout, recipe.projection).at(recipe, level, axes, view)
        recipe = with_names(recipe, self.channels, layout.channels)
        zoom = np.divide(self.levels[0].shape, data.shape)[:ndim]
        space = list(layout.space)

        recipe = for_image_with_warning(recipe, self.levels[0], layout)
        if level or view is not None:
            recipe = recipe.replace(made_on=None)
        if recipe.channel is None and self.channel is not None and not recipe.lesson:
            recipe = recipe.replace(channel=self.channel)
        recipe = recipe.replace(channel_axis=layout.channel_axis, time_axis=layout.time_axis)
        recipe = recipe.replace(channel_axis=None) if layout.has_alpha else recipe
        stated = self._stated(layout, with_origin=recipe.spacing is None)
        if recipe.spacing is None and self.calibration is not None:
            steps, units = self.calibration
            unit = unit_name(units[space[-1]])
            spacing = tuple(float(steps[a] * conversion(units[a], unit)) for a in space)
            recipe = calibrated(recipe, spacing, None if unit == PIXELS else unit)
        elif recipe.spacing is None:
            recipe = calibrated(recipe, None, None)
            if level or len(space) == 3:
                recipe = recipe.replace(spacing=(1.0,) * len(space), unit=recipe.unit or PIXELS)
        finest = Layout.of(self.levels[0], recipe)
        pixel = finest.pixel
        if level:
            drawn_on = recipe.prototype_spacing or tuple(pixel)
            recipe = recipe.replace(spacing=pixel * zoom[space], prototype_spacing=drawn_on)

        corner, uncut = np.zeros(ndim, int), Crop.all_of(Layout.of(data, recipe)).shape
        if view is not None:
            low, high = np.floor(view[0] / zoom).astype(int), np.ceil(view[1] / zoom).astype(int)
            cut = [a for a in range(ndim) if a in (*space[-2:], layout.time_axis)]
            window = tuple(
                slice(max(low[a], 0), high[a]) if a in cut else slice(None) for a in range(ndim)
            )
            corner = np.array([part.start or 0 for part in window])
            recipe, data = _within(recipe, Layout.of(data, recipe), window), data[window]
        first = corner * zoom + (zoom - 1) / 2
        kept = [axis for axis in range(ndim) if axis != layout.channel_axis]
        geometry = self.geometry.resampled(first, zoom).only(kept)
        start = 0 if layout.time_axis is None else int(corner[layout.time_axis])
        shape = Crop.all_of(Layout.of(data, recipe)).shape
        crop = Crop(Crop.all_of(finest).shape, uncut, (start, *corner[space].tolist()), shape)
        if shape[0] < layout.frames:
            stated = stated.replace(first_frame=start, frames=layout.frames)
        offset = first[space] * pixel
        if offset.any():
            stated = stated.replace(origin=tuple(offset + (stated.origin or 0)))
        labels = (
            self.labels if self.labels is not None and self.labels.shape == data.shape else None
        )
        return Subject(
            self.name, data, timed(recipe, stated), geometry, offset, crop, labels=labels
        )

    def provenance(
        self, recipe: Recipe, level: int = 0, axes: str | None = None, view: Any = None
    ) -> Provenance:
        """The provenance of a run with these arguments. This reads some of the pixels."""
        whole, corners = self.at(recipe, 0, axes), None if view is None else np.asarray(view)
        return Provenance.of(
            whole.data, whole.recipe, name=self.name, place=self.place,
            asked=recipe.replace(channel=whole.recipe.channel),
            axes=axes, level=level, view=None if corners is None else corners.tolist(),
        )  # fmt: skip

    def own_terms(self, recipe: Recipe) -> Recipe:
        """A stored recipe without its axes, and without any calibration that this image has."""
        if self.stated.interval is not None:
            recipe = untimed(recipe)
        if self.calibration is not None:
            drawn_on = recipe.prototype_spacing or (recipe.spacing if has_masks(recipe) else None)
            recipe = recipe.replace(spacing=None, prototype_spacing=drawn_on)
        return recipe.replace(channel_axis=None, time_axis=None)

    def _projected(self, layout: Layout, projection: str) -> "Source":
        """The projection. Its one plane is as thick as the stack, to show on every plane."""
        lazy = (dask.array.asarray(data, name=False) for data in self.levels)
        levels = [along_z(data, layout, projection, self.stated.flat_channels) for data in lazy]
        zoom = np.divide(self.levels[0].shape, levels[0].shape)[: len(self.geometry.scale)]
        return replace(self, levels=levels, geometry=self.geometry.resampled((zoom - 1) / 2, zoom))

    def _stated(self, layout: Layout, with_origin: bool) -> Stated:
        """The image's origin and frame times: the layer's if it sets them, and else the file's.

        A layer's scale cannot express uneven times, so those are always the file's.
        """
        geometry, space, axis = self.geometry, layout.space, layout.time_axis
        stated = Stated() if axis is None else self.stated
        unit = PIXELS if axis is None else unit_name(geometry.units[axis])
        if unit != PIXELS and not is_length(unit) and are_even(stated.times):
            stated = Stated(interval=abs(geometry.scale[axis]), unit=unit)
        units = [geometry.units[a] for a in space]
        origin = geometry.translate[list(space)] * [conversion(u, units[-1]) for u in units]
        if not origin.any():
            origin = np.array((0.0,) * len(space) + self.stated.origin)[-len(space) :]
        return stated.replace(origin=tuple(origin) if with_origin and origin.any() else ())

    def _layout(self, recipe: Recipe, axes: str | None) -> Layout:
        data = self.levels[0]
        told = recipe.channel_axis is not None or recipe.time_axis is not None
        if axes is not None:
            axes += "C" if self.rgb and len(axes) < data.ndim else ""
            recipe = with_axes(recipe, checked_axes(axes, data.shape))
        elif self.axes is not None and not told:
            recipe = with_axes(recipe, self.axes)
        if self.rgb:
            layout = Layout.of(data, recipe.replace(channel_axis=data.ndim - 1))
            return replace(layout, has_alpha=data.shape[-1] == 4)
        return Layout.of(data, recipe)


def layer_kind(layer: Any) -> str:
    """ "image", "labels", "shapes" and so on, also for a layer behind napari's proxy."""
    names = [kind.__name__.lower() for kind in layer.__class__.__mro__]
    return next((name for name in names if name in _KINDS), names[0])


def _has_zeros(data: Any) -> bool:
    if not isinstance(data, np.ndarray):
        return True
    sparse = data[tuple(slice(None, None, max(n // 64, 1)) for n in data.shape)]
    return bool((sparse == 0).mean() > 0.01)


def _file_of(path: str | None, shape: Shape) -> ImageFile | None:
    """The file that a layer was opened from, if it still holds an image of that shape."""
    if path is None or not Path(path).exists():
        return None
    described = _describe(path, Path(path).stat().st_mtime_ns)
    if described is None or described.data.shape == tuple(shape):
        return described
    # A layer may be one of the file's channels.
    for axis in (n for n, letter in enumerate(described.axes) if letter in "CS"):
        one = described.data[(slice(None),) * axis + (0,)]
        if one.shape == tuple(shape):
            return replace(
                described, data=one, axes=described.axes[:axis] + described.axes[axis + 1 :]
            )
    return None


def _parents_path(layer: Any) -> str | None:
    """The file of the layer that this one was split or copied from."""
    parent = layer.source.parent and layer.source.parent()
    return parent.source.path or _parents_path(parent) if parent else layer.metadata.get(FILE_KEY)


@lru_cache(maxsize=64)
def _describe(path: str, modified: int) -> ImageFile | None:
    try:
        file = read_image(path)
    except InputError:
        return None
    return replace(file, data=np.broadcast_to(0, file.data.shape))


def _calibration(
    geometry: Geometry, file: ImageFile | None
) -> tuple[FloatArray, tuple[str, ...]] | None:
    steps = np.abs(geometry.scale)
    if np.any(steps != 1) or any(unit_name(unit) != PIXELS for unit in geometry.units):
        return steps, geometry.units
    if file is None or file.spacing is None:
        return None
    sizes = dict(zip("XYZ", file.spacing[::-1], strict=False))
    steps = np.array([sizes.get(letter, sizes["X"]) for letter in file.axes[: len(steps)]])
    return steps, (file.unit or PIXELS,) * len(steps)


def _within(recipe: Recipe, layout: Layout, window: Window) -> Recipe:
    """The recipe for a crop: its region cut, and its clicks moved or dropped."""
    axes = [axis for axis in (layout.time_axis, *layout.space) if axis is not None]
    spans = [range(layout.shape[axis])[window[axis]] for axis in axes]
    steps = np.r_[[] if layout.time_axis is None else [1.0], layout.pixel]
    low, high = (np.array([(span.start, span.stop) for span in spans]).T - 0.5) * steps
    clicks = {
        name: [
            point - low - steps / 2
            for point in points
            if len(point) == len(low) and np.all((low <= point) & (point < high))
        ]
        for name, points in (("forbid", recipe.forbid), ("require", recipe.require))
    }
    region = region_in(recipe, layout, tuple(window[axis] for axis in layout.space))
    if region is not None and not region.any():
        raise InputError("The field of view is outside the region. Move it, or clear the region.")
    return recipe.replace(region=region, **clicks)
