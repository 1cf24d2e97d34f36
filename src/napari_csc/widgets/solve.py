"""The panel for the mode and the solver, and the live slider over τ or λ."""

import numpy as np
from magicgui.widgets import Slider
from qtpy.QtWidgets import QAbstractSlider

from napari_csc.modes import mode_named
from napari_csc.recipe.titles import TITLES
from napari_csc.registry import MODES, titles
from napari_csc.widgets.controls import Panel, number, setting_box, setting_menu, setting_text
from napari_csc.widgets.session import Session

METHODS = {"Fast": "auto", "The paper's LP": "lp", "The paper's ADMM": "admm"}
OUTLINES = {"The image's edge": "edge", "The pure shapes": "shape"}
# The slider moves λ over this many decades around its first value.
_DECADES, _STEPS = 3, 30


class SolvePanel(Panel):
    def __init__(self, session: Session) -> None:
        self._session, self._usual_price = session, 0.0
        self.mode = setting_menu(session, "mode", titles(MODES))
        self.tau = setting_text(session, "tau", number, "no limit")
        self.lam = setting_text(session, "lam", number)
        self.slider = Slider(min=0, max=_STEPS, readout=False, label="Fewer ↔ more")
        self.slider.tooltip = (
            "Move the most shapes (τ) if set, or else the price (λ), and solve again as you drag."
        )
        self.overlap = setting_text(session, "overlap", number, f"{session.recipe.overlap:g}")
        self.once = setting_box(session, "once", "Use each piece once")
        self.outlines = setting_menu(session, "outlines", OUTLINES)
        self.expand = setting_text(session, "expand", number, "0")
        self.method = setting_menu(session, "method", METHODS)
        self.time_limit = setting_text(session, "time_limit", number, "none")
        self.time_limit.label += " (s)"
        self.tol = setting_text(session, "tol", number, hint="0.01 is 1%.")
        super().__init__(
            self.mode,
            self.tau,
            self.lam,
            self.overlap,
            self.once,
            self.outlines,
            self.expand,
            self.method,
            self.time_limit,
            self.tol,
        )
        self.slider.changed.connect(self._slide)
        session.changed.connect(self._show)
        session.result_changed.connect(self._take_price)
        self._take_price()

    def _take_price(self) -> None:
        run = self._session.last
        price, is_automatic = run and run.result.recipe.lam, run and run.recipe.lam is None
        found = f": {price:g}" if price and is_automatic else ""
        self.lam.native.setPlaceholderText(f"automatic{found}")
        if not price or is_automatic or not self._usual_price:
            self._usual_price = price or 0.0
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
        self.expand.label = f"{TITLES['expand']} ({self._session.unit})"
        for name in ("overlap", "once", "outlines", "expand"):
            getattr(self, name).enabled = name in mode_named(recipe.mode).settings
        self.slider.enabled = recipe.tau is not None or bool(self._usual_price)
        if self.slider.native.findChild(QAbstractSlider).isSliderDown():
            return
        with self.slider.changed.blocked():
            if recipe.tau is not None:
                self.slider.max = min(max(10, 2 * round(recipe.tau)), 10**6)
                self.slider.value = min(round(recipe.tau), 10**6)
            else:
                ratio = recipe.lam / self._usual_price if recipe.lam and self._usual_price else 1
                self.slider.max = _STEPS
                self.slider.value = round(_STEPS * np.clip(0.5 - np.log10(ratio) / _DECADES, 0, 1))
