"""What is solved, how, and the live slider over τ or λ."""

import numpy as np
from magicgui.widgets import CheckBox, Slider
from qtpy.QtWidgets import QAbstractSlider

from napari_csc.modes import mode_named
from napari_csc.registry import MODES, titles
from napari_csc.widgets.controls import Panel, about, follow, number, setting_menu, setting_text
from napari_csc.widgets.session import Run, Session

METHODS = {"Working set (fast)": "auto", "The paper's LP": "lp", "The paper's ADMM": "admm"}
OUTLINES = {"The image's edge": "edge", "The pure shapes": "shape"}
# The slider moves λ over this many decades around its first value.
_DECADES, _STEPS = 3, 30


class SolvePanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._usual_price = session, 0.0
        self.mode = setting_menu(session, "mode", "Find", titles(MODES))
        self.tau = setting_text(session, "tau", "Most shapes", number, "no limit")
        self.lam = setting_text(session, "lam", "Price of a shape", number)
        self.slider = Slider(min=0, max=_STEPS, readout=False, label="Fewer ↔ more")
        self.slider.tooltip = "Move τ if it is set, and λ if not, and solve again as you drag."
        self.overlap = setting_text(
            session, "overlap", "Price of overlap", number, f"{session.recipe.overlap:g}"
        )
        self.once = CheckBox(text="Use each piece once", tooltip=about("once"))
        self.outlines = setting_menu(session, "outlines", "Labels follow", OUTLINES)
        self.method = setting_menu(session, "method", "Solver", METHODS)
        self.time_limit = setting_text(session, "time_limit", "Time limit (s)", number, "none")
        super().__init__(
            self.mode,
            self.tau,
            self.lam,
            self.slider,
            self.overlap,
            self.once,
            self.outlines,
            self.method,
            self.time_limit,
        )
        self.once.changed.connect(lambda once: session.update(once=once, tau=None))
        follow(session, self.once, lambda: session.recipe.once)
        self.slider.changed.connect(self._slide)
        session.changed.connect(self._show)
        session.finished.connect(self._take_price)
        self._show()

    def _take_price(self, run: Run) -> None:
        price = run.result.recipe.lam
        self.lam.native.setPlaceholderText(
            f"automatic: {price:g}" if price and run.recipe.lam is None else "automatic"
        )
        if price and (run.recipe.lam is None or not self._usual_price):
            self._usual_price = price
        self._show()

    def _slide(self, position: int) -> None:
        if self._session.recipe.tau is not None:
            self._session.update(tau=position)
        else:
            price = self._usual_price * 10 ** (_DECADES * (0.5 - position / _STEPS))
            self._session.update(lam=float(f"{price:.3g}"))
        self._session.run(warm=True)

    def _show(self) -> None:
        recipe = self._session.recipe
        for name in ("overlap", "once", "outlines"):
            getattr(self, name).visible = name in mode_named(recipe.mode).settings
        self.slider.enabled = recipe.tau is not None or bool(self._usual_price)
        if self.slider.native.findChild(QAbstractSlider).isSliderDown():
            return
        with self.slider.changed.blocked():
            if recipe.tau is not None:
                self.slider.max = min(max(10, 2 * round(recipe.tau)), 10**6)
                self.slider.value = min(round(recipe.tau), 10**6)
            else:
                ratio = (recipe.lam or self._usual_price or 1) / (
                    self._usual_price or recipe.lam or 1
                )
                self.slider.max = _STEPS
                self.slider.value = round(_STEPS * np.clip(0.5 - np.log10(ratio) / _DECADES, 0, 1))
