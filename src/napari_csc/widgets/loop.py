"""The teaching loop's buttons: approve a result, and go to the least confident image or region."""

import weakref

import numpy as np
from napari.layers import Image, Layer

from napari_csc.base.arrays import Window
from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.cutouts import approved
from napari_csc.layers.subject import Subject
from napari_csc.runs.segment import segment
from napari_csc.teaching.marks import Marked
from napari_csc.teaching.scenes import for_scene
from napari_csc.widgets.controls import menu, row
from napari_csc.widgets.examples import Approval, StoredMarks
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.looking import look_there
from napari_csc.widgets.page import Page
from napari_csc.widgets.run import Run
from napari_csc.widgets.scenes import main_layer_of, name_of, source_of

# An image's confidence is estimated on a central square with this side, in pixels.
_SAMPLE_SIDE = 512
# The side of a region to correct, in object diameters.
_REGION = 6


class TeachingLoop(Page):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.approve = self.button(
            "This is right",
            self._approve,
            "Every object here is as you want it, and none is missed.",
        )
        scopes = [("for the image", "image"), ("for the view", "view")]
        self.scope = menu("", "The whole frame on show, or only what is on screen.", scopes)
        self.next = self.button(
            "Next to correct ▶", self._go_to_next, "The least confident open image, or else region."
        )
        self.add(row(self.approve, self.scope))
        self.session.history_changed.connect(self._follow_corrections)

    def is_all_approved(self) -> bool:
        layout = self.session.subject().layout
        approvals = self.session.examples.approvals(self.session.image)
        return len({a.frame for a in approvals if a.window == layout.whole}) == layout.frames

    def _approve(self) -> None:
        session = self.session
        run, subject = session.require_last(), session.subject()
        if not run.result.mode.counts_objects or run.result.solution.status == "cancelled":
            raise InputError("Only a finished result of separate objects can teach. Press Run.")
        window = self._window(subject) if self.scope.value == "view" else subject.layout.whole
        place = weakref.ref(run.image), session.frame, window
        kept = _approved_marks(run, Approval(*place, run.recipe, run.result.corrections))
        session.examples.add(kept)
        count = len(kept.cutout.examples)
        session.say(f"Approved, with {count:,} objects. Press Learn, or approve more.")

    def _window(self, subject: Subject) -> Window:
        if (view := self.session.view()) is None:
            raise InputError("This layer has no view to approve. Approve the image.")
        layout = subject.layout
        low, high = (np.clip(np.take(end, layout.space), 0, layout.frame_shape) for end in view)
        if np.any(high <= low):
            raise InputError("The image is not on screen. Move it there, and press again.")
        return (*layout.whole[:-2], *map(slice, low[-2:].tolist(), high[-2:].tolist()))

    def _follow_corrections(self) -> None:
        """Update this image's approvals with corrections that were made after them."""
        session, run = self.session, self.session.last
        if run is None or run.result.corrections is not session.corrections:
            return
        for approval in session.examples.approvals(session.image):
            if run.recipe == approval.recipe and run.result.corrections is not approval.corrections:
                with session.reporting():
                    approval = approval._replace(corrections=run.result.corrections)
                    session.examples.add(_approved_marks(run, approval))

    def _go_to_next(self) -> None:
        session = self.session
        images = dict.fromkeys(
            main_layer_of(x) for x in session.viewer.layers if isinstance(x, Image)
        )
        others = {
            image: source_of(image).at(
                session.recipe.replace(region=None), 0, session.memory.of(image).axes
            )
            for image in images
            if image is not session.image and self._is_unmarked(image)
        }
        if others:
            self.jobs.start(lambda *hooks: _least_confident(others, Watch(*hooks)), self._open)
        else:
            self._look_at_region()

    def _is_unmarked(self, image: Layer) -> bool:
        memory, examples = self.session.memory, self.session.examples
        is_marked = image in examples.marks or examples.approvals(image)
        is_alike = "csc_role" not in image.metadata and memory.of(image).setup.examples is examples
        return is_alike and not is_marked

    def _open(self, image: Layer) -> None:
        session = self.session
        session.choose_image(image)
        session.viewer.reset_view()
        self.jobs.run(report=f'"{name_of(image)}" is the least confident image.')

    def _look_at_region(self) -> None:
        """Go to the unapproved region in which the most objects are expected to be wrong."""
        session, run = self.session, self.session.require_last()
        result, subject = run.result, run.review.subject
        frames, centres = result.frame_numbers(), result.centres
        whole, approvals = session.subject(), session.examples.approvals(session.image)
        pixels = (centres + subject.origin) / whole.layout.pixel
        places = zip(frames + subject.first_frame, pixels, strict=True)
        is_unapproved = [not any(a.holds(run.image, *place) for a in approvals) for place in places]
        if "confidence" not in result.atoms or not any(is_unapproved):
            raise InputError("Nothing is left to correct here. Open more images.")
        diameter = result.recipe.diameter or 1.0
        rows = np.flatnonzero(is_unapproved)
        regions = np.c_[frames, centres // (_REGION * diameter)][rows]
        region = np.unique(regions, axis=0, return_inverse=True)[1].ravel()
        wrong = np.bincount(region, 1 - result.atoms["confidence"].fillna(0).to_numpy()[rows])
        rows = rows[region == wrong.argmax()]
        look_there(session, centres[rows].mean(axis=0), frames[rows[0]], 1.5 * diameter)
        self.scope.value = "view"
        session.say("This region is the least confident. Correct it, and approve it.")


def _approved_marks(run: Run, approval: Approval) -> StoredMarks:
    """The approved part of a run's result, as marks with their pixels."""
    subject, crop = run.review.subject, run.result.crop
    corner, frame = crop.corner[1:], approval.frame - subject.first_frame
    window = tuple(
        slice(p.start - at, p.stop - at) for p, at in zip(approval.window, corner, strict=True)
    )
    fits = all(p.start >= 0 and p.stop <= n for p, n in zip(window, crop.shape[1:], strict=True))
    if crop.level != crop.whole or not fits or not 0 <= frame < crop.shape[0]:
        raise InputError(
            "The result is of a part of that, or of a coarser level. Run on all of it."
        )
    marked = Marked(subject.data, subject.recipe, [], [], name_of(run.image))
    return StoredMarks(approved(marked, run.result, frame, window), approval)


def _least_confident(subjects: dict[Layer, Subject], watch: Watch) -> Layer:
    def confidence(number: int, subject: Subject) -> float:
        watch.begin("Looking for the least confident image", number / len(subjects))
        layout, shape = subject.layout, subject.layout.frame_shape
        middle = tuple(slice(max(n - _SAMPLE_SIDE, 0) // 2, (n + _SAMPLE_SIDE) // 2) for n in shape)
        pixels = layout.read(subject.data, 0, middle)
        recipe = for_scene(subject.recipe, layout.pixel)
        try:
            table = segment(pixels, recipe, cancel=watch.is_cancelled).atoms
        except InputError:
            return np.inf  # The recipe does not fit this image's channels or axes.
        # An image with no objects counts as confident, since it may well be empty.
        return table["confidence"].mean() if len(table) and "confidence" in table else 1.0

    if len(subjects) == 1:
        return next(iter(subjects))
    return [*subjects][np.argmin([confidence(*each) for each in enumerate(subjects.values())])]
