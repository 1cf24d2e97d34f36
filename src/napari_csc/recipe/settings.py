"""The settings of a run. The widget, the command line and the recipe file all derive from this."""

import difflib
from collections.abc import Mapping
from enum import StrEnum, auto
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from napari_csc.base.errors import InputError
from napari_csc.lesson import StoredLesson
from napari_csc.models.network import Network
from napari_csc.models.versions import NEWEST
from napari_csc.recipe.values import (
    Channel,
    ChannelPair,
    Channels,
    Exports,
    GateText,
    Heights,
    Levels,
    Mask,
    Names,
    NonNegative,
    Numbers,
    Pair,
    Points,
    Positive,
    Positives,
    Prototypes,
    one_of,
)
from napari_csc.registry import MODELS, MODES
from napari_csc.solvers import Method


class Stage(StrEnum):
    """The step of a run that a setting controls. Changing it repeats that step and those after."""

    READ = auto()  # Files become an image with axes and units.
    PROBLEM = auto()  # The image becomes evidence and a dictionary.
    SOLVE = auto()  # Objects are chosen from the dictionary, and drawn.
    FILTER = auto()  # Some objects are left out.
    MEASURE = auto()  # The objects get their columns in the table, and their tracks.
    FINISH = auto()  # The table is gated, and the result is exported.

    def setting(
        self,
        about: str,
        default: Any = None,
        *,
        per_image: bool = False,
        of_file: bool = False,
        **rules: Any,
    ) -> Any:
        """Declare a field of `Recipe` that belongs to this stage.

        The window keeps a ``per_image`` setting for each image separately. An ``of_file`` setting
        describes one file and not the method, so a batch's report leaves it out.
        """
        marks: dict[str, Any] = {"stage": self, "per_image": per_image, "of_file": of_file}
        return Field(default, description=about, json_schema_extra=marks, **rules)


class MadeOn(pydantic.BaseModel):
    """The checksum of an image, and the values of the settings that hold only for that one."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    image: str
    levels: Levels = None
    noise: float | None = None
    lam: float | None = None
    forbid: Points = ()
    require: Points = ()


class Stated(pydantic.BaseModel):
    """What an image's file or layer says of when and where it was taken. See `recipe.timing`."""

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    # The usual time between frames, and each frame's time since the first, both in this unit.
    interval: Positive | None = None
    times: tuple[float, ...] = ()
    unit: str | None = None
    # When the first frame was taken, if the file places it on an axis of time.
    start: float = 0.0
    # What is wrong with the file's times, which were then left out.
    fault: str = ""
    # For a crop in time: the frame at which it begins, and how many the whole movie has.
    first_frame: pydantic.NonNegativeInt = 0
    frames: pydantic.PositiveInt | None = None
    # Where the first pixel lies along ((z,) y, x), in the unit of the spacing.
    origin: tuple[float, ...] = ()
    # The channels that were taken in one plane only, which the image repeats along z.
    flat_channels: tuple[pydantic.NonNegativeInt, ...] = ()
    # The settings that were copied from the file. If one differs now, the user has changed it.
    filled_in: dict[Literal["frame_interval", "time_unit"], float | str | None] = {}
    # Whether this describes the image that the recipe was ``made_on``, and not a later one.
    is_tied: bool = False

    def replace(self, **fields: Any) -> "Stated":
        return Stated(**dict(self) | fields)


class Recipe(pydantic.BaseModel):
    """Every setting of a run. What is left as None or "auto" is chosen from the image.

    Lengths are in the units of ``spacing``; without it, in pixels. A recipe cannot be changed:
    `replace` gives a changed copy.

    Examples
    --------
    >>> Recipe(diameter=12).replace(prototypes="rod").changes()
    {'diameter': 12.0, 'prototypes': {'rod': 'rod'}}
    """

    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    mode: Annotated[str, one_of(lambda: [*MODES])] = Stage.PROBLEM.setting(
        "objects: one atom for each object. composition: the paper's added and removed shapes. "
        "packing: fill a container with pieces.",
        "objects",
    )
    diameter: Positive | None = Stage.PROBLEM.setting(
        "A typical object's diameter: that of the disk or ball of the same size."
    )
    prototypes: Prototypes = Stage.PROBLEM.setting(
        "What the objects look like: built-in families, or {name: mask or family}. "
        "auto is the family that the image shows.",
        {"auto": "auto"},
        min_length=1,
    )
    prototype_spacing: Positives | None = Stage.PROBLEM.setting(
        "The pixel size of the prototypes' masks, if it is not the image's."
    )
    scales: Positives | None = Stage.PROBLEM.setting(
        "Sizes to try. Scale 1 is the diameter for a family, and the mask as given."
    )
    angles: Numbers | None = Stage.PROBLEM.setting(
        "Angles to try, in degrees anticlockwise. By default, as many as each shape needs."
    )
    placement: Literal["auto", "peaks", "grid", "sampled", "refined"] = Stage.PROBLEM.setting(
        "Where atoms go: at the peaks of each pose's correlation with the image, on a grid, drawn "
        "at random by that correlation, or drawn more densely for the poses most often chosen.",
        "auto",
    )
    stride: Positives | None = Stage.PROBLEM.setting(
        "The grid's step: one for each scale, or one for scale 1 that grows with the scale."
    )
    samples: int = Stage.PROBLEM.setting(
        "How many centres are drawn for each pose.", 200, gt=0, le=10**9
    )
    rounding: Positive = Stage.PROBLEM.setting(
        "ε_r: the smaller, the more the draws favour good places.", 0.3
    )
    region: Mask | None = Stage.PROBLEM.setting(
        "A mask of the part of the image in which to look.", per_image=True
    )

    model: Annotated[str, one_of(lambda: ["auto", *MODELS])] = Stage.PROBLEM.setting(
        "How the image becomes Δ, the evidence for and against an object at each pixel.", "auto"
    )
    weights: int = Stage.PROBLEM.setting(
        "The version of the general model's weights.", NEWEST, ge=1
    )
    lesson: StoredLesson | None = Stage.PROBLEM.setting(
        "What teach has learned of the objects' look, prices and kinds."
    )
    polarity: Literal["auto", "bright", "dark"] = Stage.PROBLEM.setting(
        "Whether objects are brighter or darker than their background.", "auto"
    )
    levels: Levels = Stage.PROBLEM.setting(
        "The background's and the objects' intensity or colour, for the two-level models.",
        per_image=True,
    )
    noise: NonNegative | None = Stage.PROBLEM.setting(
        "The deviation of a pixel's noise, over a typical object's contrast."
    )

    tau: NonNegative | None = Stage.SOLVE.setting("The most atoms to use: the budget τ on ‖α‖₁.")
    lam: NonNegative | None = Stage.SOLVE.setting(
        "The price λ of an atom: the pixels' worth of clear evidence that it must explain."
    )
    overlap: NonNegative = Stage.PROBLEM.setting(
        "The price μ of a pixel that two objects share. Lower it if objects overlap much.", 0.15
    )
    once: bool = Stage.PROBLEM.setting("In a packing, use each prototype at most once.", False)
    method: Method = Stage.PROBLEM.setting(
        "auto: the working-set solver. lp: the paper's LP on HiGHS. admm: the paper's ADMM.", "auto"
    )
    tol: NonNegative | None = Stage.PROBLEM.setting(
        "The relative gap to the proven bound at which to stop."
    )
    time_limit: NonNegative | None = Stage.PROBLEM.setting(
        "Seconds after which the solver returns its best."
    )
    seed: int = Stage.PROBLEM.setting("The seed of every random choice.", 0, ge=0)

    outlines: Literal["edge", "shape"] = Stage.SOLVE.setting(
        "Whether objects' labels follow the image's own edge, or are the pure shapes.", "edge"
    )
    expand: float = Stage.SOLVE.setting(
        "A length by which labels grow, without crossing a neighbour. A negative one shrinks them.",
        0.0,
    )
    fill_holes: bool | None = Stage.PROBLEM.setting(
        "Whether an object's label covers its hole. By default, only for the ring family."
    )
    forbid: Points = Stage.SOLVE.setting(
        "Points ((t,) (z,) y, x) whose objects are ruled out.", (), of_file=True
    )
    require: Points = Stage.SOLVE.setting(
        "Points ((t,) (z,) y, x) at which there must be an object.", (), of_file=True
    )
    min_diameter: NonNegative | None = Stage.FILTER.setting(
        "Objects of a smaller diameter are left out."
    )
    max_diameter: Positive | None = Stage.FILTER.setting(
        "Objects of a larger diameter are left out."
    )
    filter_whole: bool = Stage.FILTER.setting(
        "The smallest and largest diameter apply to whole_diameter, which includes hidden parts.",
        False,
    )
    min_confidence: NonNegative | None = Stage.FILTER.setting(
        "Objects less likely to be true are left out.", le=1
    )
    exclude_border: bool = Stage.FILTER.setting(
        "Leave out the objects that the image's border or the region cuts.", False
    )

    ring_width: Positive | None = Stage.MEASURE.setting(
        "Also measure a ring of this width around each object."
    )
    spot_channel: Channels = Stage.MEASURE.setting(
        "The channel, or channels, whose bright spots are counted in each object.", per_image=True
    )
    spot_diameter: Positive | None = Stage.MEASURE.setting(
        "A spot's width at half its height. By default, 3 px."
    )
    spot_height: Heights = Stage.MEASURE.setting(
        "How far a spot must rise above its surroundings, in all channels or in each. "
        "By default, clear of the object's noise."
    )
    coloc_channels: ChannelPair = Stage.MEASURE.setting(
        "Two channels whose Pearson's and Manders' coefficients are measured in each object.",
        per_image=True,
    )
    coloc_thresholds: Pair | None = Stage.MEASURE.setting(
        "For Manders' coefficients, the intensity above which each of the two channels is present. "
        "By default, Otsu's threshold in each object."
    )
    stains: Literal["H-DAB", "H&E"] | None = Stage.MEASURE.setting(
        "The stains of a slide, whose densities to measure: brown and blue, or pink and blue.",
        per_image=True,
    )
    gate: GateText | None = Stage.FINISH.setting(
        'Which objects are positive, such as "mean_GFP > 500 and not area < 50". Several gates '
        'have names: "green = mean_GFP > 500; red = mean_RFP > 300; both = green and red".'
    )
    exports: Exports = Stage.FINISH.setting(
        "What else to save: outlines for QuPath, or the image and its labels as an OME-Zarr.", ()
    )

    file_pattern: str | None = Stage.READ.setting(
        "How a batch's files are named, such as {well}_f{site}_{channel}.tif. "
        "By default, as the instruments name them."
    )
    projection: Literal["max", "mean", "sum"] | None = Stage.READ.setting(
        "Segment and measure a stack's projection along z, and not the volume."
    )
    channel_axis: int | None = Stage.READ.setting(
        "The axis of colours or channels. RGB needs none.", of_file=True
    )
    channel: Channel = Stage.PROBLEM.setting(
        "The one channel to segment: its name, or its number from 0. By default, the likeliest.",
        per_image=True,
    )
    nuclear_channel: Channel = Stage.PROBLEM.setting(
        "The channel of the nuclei, if channel shows the whole cells that are to be found.",
        per_image=True,
    )
    channel_names: Names | None = Stage.READ.setting(
        "The channels' names, if the image has none of its own.", per_image=True, of_file=True
    )
    average_channels: bool = Stage.PROBLEM.setting(
        "With no channel given, segment their mean, and not the likeliest one.",
        False,
        per_image=True,
    )
    time_axis: int | None = Stage.READ.setting("The axis of time or of positions.", of_file=True)
    track: bool = Stage.PROBLEM.setting(
        "Link the objects through time, into tracks with their lineage.", False, per_image=True
    )
    divisions: bool = Stage.MEASURE.setting("Whether a tracked object may divide in two.", True)
    max_gap: int = Stage.MEASURE.setting(
        "The most frames in a row from which an object may be missing, and keep its track.",
        2,
        ge=0,
        le=50,
    )
    frame_interval: Positive | None = Stage.PROBLEM.setting(
        "The time from one frame to the next, in place of the file's."
    )
    frame_times: Numbers | None = Stage.PROBLEM.setting(
        "The time of each frame, in place of any interval."
    )
    time_unit: str | None = Stage.PROBLEM.setting(
        "The unit of those, such as s or min. The file's own times are converted to it."
    )
    spacing: Positives | None = Stage.READ.setting(
        "The pixel size along ((z,) y, x).", of_file=True
    )
    unit: str | None = Stage.READ.setting("The name of the unit of spacing, such as µm.")
    made_on: MadeOn | None = Stage.SOLVE.setting(
        "The image that a result's clicks, levels, noise and price came from. "
        "On any other image they are left out.",
        of_file=True,
    )
    stated: Stated | None = Stage.READ.setting(
        "The times and the origin that an image's file states. Another file's take their place.",
        of_file=True,
    )

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except pydantic.ValidationError as error:
            raise InputError(" ".join(map(_explain, error.errors()[:3]))) from None

    @pydantic.field_validator(
        "mode", "placement", "model", "polarity", "method", "outlines", "projection", mode="before"
    )
    @classmethod
    def _as_typed(cls, choice: Any) -> Any:
        return choice.strip().lower() if isinstance(choice, str) else choice

    @pydantic.field_validator("stains", mode="before")
    @classmethod
    def _as_stains(cls, name: Any) -> Any:
        letters = "".join(filter(str.isalpha, name)).upper() if isinstance(name, str) else None
        return {"HDAB": "H-DAB", "DAB": "H-DAB", "HE": "H&E"}.get(letters or "", name)

    @pydantic.model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tau is not None and self.lam is not None:
            raise ValueError("Give tau, the most atoms to use, or lam, their price, but not both")
        if (self.min_diameter or 0) > (self.max_diameter or np.inf):
            raise ValueError("The smallest diameter is above the largest. Swap them, or clear one")
        if self.once and ("once" not in MODES[self.mode].load().settings or self.tau is not None):
            raise ValueError('once needs mode="packing", and takes the place of tau')
        if self.nuclear_channel is not None and self.nuclear_channel == self.channel:
            raise ValueError("The cells and their nuclei are in one channel. Change or clear one")
        if self.levels and self.levels[0] == self.levels[1]:
            raise ValueError("The two levels are equal. Give the background's, then the objects'")
        if self.levels and self.model != "auto" and not MODELS[self.model].load().takes_levels:
            raise ValueError(f'The {self.model} model finds its own levels. Use model="auto"')
        if self.lesson and self.diameter is None:
            raise ValueError("A taught recipe needs its diameter. Give one, or set lesson=None")
        if self.weights > NEWEST:
            raise ValueError(
                f"weights is {self.weights}, and this napari-csc has versions up to {NEWEST}. "
                "Upgrade napari-csc"
            )
        return self

    @property
    def network(self) -> Network:
        """The network that the weights and the lesson stand for. It is not public."""
        return Network.of(self.weights, self.lesson)

    def replace(self, **settings: Any) -> "Recipe":
        """A copy with some settings changed. Setting τ clears λ, and the reverse."""
        budget = settings.get("tau") is not None or settings.get("lam") is not None
        if self.stated and "stated" not in settings:
            # What is given here is no longer the file's, even if it has the same value.
            filled_in = {k: v for k, v in self.stated.filled_in.items() if k not in settings}
            settings["stated"] = self.stated.replace(filled_in=filled_in)
        return Recipe(
            **{**dict(self), **({"tau": None, "lam": None} if budget else {}), **settings}
        )

    def overruled(self, **settings: Any) -> "Recipe":
        """Like `replace`, for a user's own changes, which teaching again will not override."""
        recipe = self.replace(**settings)
        if recipe.lesson is None or "lesson" in settings:
            return recipe
        before, after = self.changes(), recipe.changes()
        chosen = tuple(name for name in recipe.lesson.chosen if before.get(name) == after.get(name))
        return recipe.replace(lesson=recipe.lesson.replace(chosen=chosen))

    def untaught(self) -> "Recipe":
        """Without the lesson, and the settings that teaching chose."""
        chosen = set(self.lesson.chosen if self.lesson else ()) & set(Recipe.model_fields)
        return self.replace(lesson=None, **{name: getattr(Recipe(), name) for name in chosen})

    def changes(self) -> dict[str, Any]:
        """The settings that differ from the defaults, as JSON values."""
        defaults = Recipe().model_dump(mode="json")
        return {k: v for k, v in self.model_dump(mode="json").items() if v != defaults[k]}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self.changes() == other.changes()


def _marks(mark: str) -> dict[str, Any]:
    """What `Stage.setting` noted for each field. A field that is declared without it fails here."""
    fields: dict[str, Any] = Recipe.model_fields
    return {name: field.json_schema_extra[mark] for name, field in fields.items()}


STAGES: dict[str, Stage] = _marks("stage")
PER_IMAGE = tuple(name for name, is_marked in _marks("per_image").items() if is_marked)
OF_FILE = tuple(name for name, is_marked in _marks("of_file").items() if is_marked)


def settings_of(recipe: Recipe, *stages: Stage) -> dict[str, Any]:
    """The recipe's values for the settings of these stages."""
    return {name: getattr(recipe, name) for name, stage in STAGES.items() if stage in stages}


def defaults_of(*stages: Stage) -> dict[str, Any]:
    """The default values of the settings of these stages."""
    return {n: Recipe.model_fields[n].default for n, stage in STAGES.items() if stage in stages}


def as_recipe(recipe: Recipe | Mapping[str, Any] | None, settings: Mapping[str, Any]) -> Recipe:
    """The recipe that a function's ``recipe`` and ``**settings`` arguments stand for."""
    if not isinstance(recipe, Recipe | Mapping | None):
        raise InputError(
            f"recipe is a {type(recipe).__name__}. Give a Recipe, or settings by keyword; "
            "napari_csc.io.load_recipe reads a recipe file."
        )
    base = recipe if isinstance(recipe, Recipe) else Recipe(**(recipe or {}))
    return base.replace(**settings) if settings else base


def _explain(error: Mapping[str, Any]) -> str:
    name, message = ".".join(map(str, error["loc"])), error["msg"].removeprefix("Value error, ")
    if error["loc"][:1] == ("lesson",):
        return f"The lesson is damaged ({name}: {message}). Copy the recipe again, or teach anew."
    if error["type"] == "extra_forbidden":
        nearest = difflib.get_close_matches(name.lower(), Recipe.model_fields, n=1, cutoff=0)[0]
        return f'There is no setting "{name}". Did you mean "{nearest}"?'
    if error["type"] == "value_error":
        return f"{name}: {message.rstrip('.')}." if name else f"{message}."
    return f"{name} is {str(error['input'])[:60]}, but {message[0].lower()}{message[1:]}."
