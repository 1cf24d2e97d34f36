import threading
from types import SimpleNamespace

import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QMenu

from napari_csc.layers.actions import segment_subject
from napari_csc.widgets import Workbench, job


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def bench(qtbot, viewer):
    widget = Workbench(viewer)
    qtbot.addWidget(widget.native)
    widget.show()
    yield widget
    widget.session.close()
    for setup in widget.session.memory.setups:
        setup.copy.end(is_kept=False)
    QThreadPool.globalInstance().waitForDone()


@pytest.fixture
def gate(monkeypatch):
    """Holds every run in its worker until it is opened or cancelled."""
    gate = SimpleNamespace(entered=threading.Event(), opened=threading.Event(), flags=[])

    def held(subject, progress, cancel, start):
        gate.flags.append(cancel)
        gate.entered.set()
        while not (gate.opened.wait(0.005) or cancel.is_set()):
            pass
        return segment_subject(subject, progress, cancel, start)

    monkeypatch.setattr(job, "segment_subject", held)
    return gate


@pytest.fixture
def press(qtbot, bench):
    """Click a button, and wait for what it starts."""

    def press(button=None):
        if button is not None:
            button.native.click()
        qtbot.waitUntil(lambda: not bench.jobs.runner.busy, timeout=120_000)

    return press


@pytest.fixture
def pick(press):
    """Choose the first entry that has these words, of the menu that a button drops down."""

    def pick(button, words):
        button.native.click()
        (menu,) = (menu for menu in button.native.findChildren(QMenu) if menu.isVisible())
        entry = next(entry for entry in menu.actions() if words in entry.text())
        menu.close()
        entry.trigger()
        press()

    return pick
