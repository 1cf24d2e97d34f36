"""Learn from outlined examples, strokes of background, corrections and approved results."""

from typing import Any

from napari.layers import Labels, Layer, Shapes

from napari_csc.base.control import Watch
from napari_csc.base.errors import InputError
from napari_csc.layers.teaching import teach_subjects
from napari_csc.recipe import Recipe
from napari_csc.recipe.titles import counted
from napari_csc.teaching.corrections import marks_of, with_corrections
from napari_csc.teaching.marks import Marked
from napari_csc.teaching.steps import Taught
from napari_csc.widgets.controls import Action, narrow, note, row
from napari_csc.widgets.drawing import start_drawing
from napari_csc.widgets.jobs import Jobs
from napari_csc.widgets.loop import TeachingLoop
from napari_csc.widgets.marks import MarkList
from napari_csc.widgets.page import Page


class TeachPanel(Page):
    def __init__(self, jobs: Jobs) -> None:
        super().__init__(jobs)
        self.marks, self.learned, self.loop = MarkList(jobs), note(), TeachingLoop(jobs)
        self.outline = self.button("Outline examples", self._draw, "Trace a few whole objects.")
        self.stroke = self.button(
            "Stroke background", lambda: self._draw(True), "What a line crosses is left out."
        )
        self.others = self.menu_button("Marks", self._others, "Take, save, add or forget marks.")
        self.learn = self.button("Learn", self._learn, "From all marks and corrections; then run.")
        self.learn.native.setStyleSheet("font-weight: bold;")
        self.add(self.marks, stretch=1)
        self.add(self.learned, row(self.outline, self.stroke, narrow(self.others)))
        self.add(self.loop, row(self.learn, self.loop.next))
        self.session.changed.connect(self._show)

    def _others(self) -> dict[str, Action]:
        entries = self.layer_entries((Shapes, Labels), self._use) | self.marks.entries()
        return entries | {"Forget all, and what was learned": self._forget}

    def _draw(self, strokes: bool = False) -> None:
        session = self.session
        self._use(start_drawing(session, "examples", strokes=strokes))
        where = " in the plane where each is widest" if len(session.subject().origin) == 3 else ""
        what = "Draw lines over what is no object" if strokes else f"Trace a few objects{where}"
        session.say(f"{what}, then press Learn.")

    def _use(self, layer: Layer) -> None:
        session, examples = self.session, self.session.examples
        session.line_up_sliders()
        examples.draw_in(layer, session.image, session.axes, session.recipe)
        session.say(f'Press Learn to learn from "{layer.name}".')

    def _forget(self) -> None:
        self.session.examples.forget()
        self.session.update(**dict(self.session.recipe.untaught()))

    def _learn(self) -> None:
        """Make marks of the corrections, and teach."""
        session, state, image = self.session, self.session.state, self.session.image
        session.memory.take_paint()
        subject, is_approved = (
            session.subject().around(session.corrections),
            self.loop.is_all_approved(),
        )
        has_marks = subject.corrections or session.examples.read(session.recipe, image)
        if not (has_marks or (session.examples.has_taught and session.recipe.lesson)):
            raise InputError(
                "There is nothing to learn from yet. Correct some objects, outline examples, or "
                'press "This is right".'
            )

        def done(marked: Marked) -> None:
            if image is session.image:
                state.history.add(session.corrections, state.snapshot())
                if marked.examples or marked.strokes or image in session.examples.marks:
                    corrected = marked.examples, marked.strokes
                    session.examples.change(image, state.axes, corrected=corrected)
                # An approved result is not segmented again after learning.
                session.attempt(self._teach, not is_approved)

        marked = Marked(subject.data, subject.recipe, *marks_of(subject.corrections, subject.crop))
        if is_approved or not subject.corrections:
            done(marked)
        else:
            self.jobs.start(lambda *hooks: with_corrections(marked, Watch(*hooks)), done)

    def _teach(self, then_run: bool) -> None:
        session, setup, image = self.session, self.session.state.setup, self.session.image
        asked, version = session.recipe, setup.examples.version
        if asked.lesson is None and asked.channel == session.state.likeliest_channel:
            # The channel was only a guess, so let teaching choose it from the marks.
            asked = asked.replace(channel=None)
        marks = [*setup.examples.read(asked, image).values()]

        def work(send: Any, cancel: Any) -> tuple[Taught, bool]:
            if not marks:
                return Taught(asked.untaught(), "No marks are left, so nothing is learned."), False
            return teach_subjects(marks, asked, Watch(send, cancel)), cancel.is_set()

        def done(outcome: tuple[Taught, bool]) -> None:
            (recipe, report), is_cancelled = outcome
            setup.recipe = recipe.replace(region=setup.recipe.region)
            setup.examples.note_learned(version, recipe)
            session.update()
            session.say(report)
            if then_run and image is session.image and not is_cancelled:
                self.jobs.run(report=report)

        # Giving `meanwhile` makes Cancel wait for the best network so far.
        self.jobs.start(work, done, meanwhile=lambda _: None)

    def _show(self) -> None:
        self.learned.value = _described(self.session.recipe)


def _described(recipe: Recipe) -> str:
    lesson = recipe.lesson
    if lesson is None:
        return "Nothing is learned yet. Correct the result or outline examples, and press Learn."
    parts = ["size", "shape", "look"] if lesson.knows_appearance else ["size", "shape"]
    parts += ["kinds to leave out"] if lesson.refused.size else []
    count = counted(lesson.examples, "example")
    rounds = [
        f"Round {n}, {check.examples} examples: {check.before:.2f} → {check.after:.2f}"
        + (" (not kept)" if check.after <= check.before else "")
        for n, check in enumerate(lesson.checks, 1)
        if check.held_out
    ]
    scores = ["Score on held-out marks, before and after:", *rounds[-3:]] if rounds else []
    return "\n".join([f"Learned from {count}: {', '.join(parts[:-1])} and {parts[-1]}.", *scores])
