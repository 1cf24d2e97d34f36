"""A user of the real napari window, who has only the mouse and the keys, and reads what it says."""

import faulthandler
import os
import sys
import time
import traceback
from pathlib import Path

import napari
import numpy as np
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt, QTimer
from qtpy.QtGui import QMouseEvent, QWheelEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QFileDialog,
    QLabel,
    QLineEdit,
    QMenu,
    QMessageBox,
    QOpenGLWidget,
    QWidget,
)

from napari_csc.widgets import BatchWidget, Workbench
from napari_csc.widgets.canvas import camera_of

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
CONTROL, SHIFT = Qt.KeyboardModifier.ControlModifier, Qt.KeyboardModifier.ShiftModifier
WIDGET, BATCH = "Segment known shapes", "Segment many files"
_PATIENCE = int(os.environ.get("PATIENCE", 180))


class User:
    """If it has a folder for ``pictures``, it takes them. It never scrolls.

    It counts its ``actions``: each click or drag, choice from a menu, and text typed in a field.
    """

    batch, actions = None, 0

    def __init__(self, viewer=None, pictures=None, size=(1366, 768), pause=0.2):
        self.errors, self.pictures, self.pause = [], pictures, pause
        sys.excepthook = self._note_error
        notification_manager.notification_ready.connect(self._note_notification)
        self._arrive(viewer, size)

    def _arrive(self, viewer, size):
        self.viewer = viewer or napari.Viewer()
        self.viewer.window.resize(*size)
        self.window = self.viewer.window._qt_window
        self.canvas = self.window.findChild(QOpenGLWidget)
        self.bench = self._docked(Workbench)
        self.wait()

    def _note_error(self, *error):
        self.errors.append(error[1])
        traceback.print_exception(*error)

    def _note_notification(self, notification):
        if hasattr(notification, "exception"):
            self.errors.append(notification.exception)

    def _docked(self, kind):
        widgets = (getattr(w, "_magic_widget", None) for w in self.window.findChildren(QWidget))
        return next((widget for widget in widgets if isinstance(widget, kind)), None)

    def wait(self, seconds=None):
        """Until the window has been at rest for a moment."""
        seconds = self.pause if seconds is None else seconds
        end = time.monotonic() + seconds
        # A job that never ends, or a dialog that nobody answers, fails where it stands.
        faulthandler.dump_traceback_later(_PATIENCE, exit=True)
        while True:
            QApplication.processEvents()
            assert not self.errors, self.errors
            if self._is_busy():
                end = time.monotonic() + seconds
            elif time.monotonic() >= end:
                return
            time.sleep(0.003)

    def _is_busy(self):
        bench = self.bench
        if self.batch is not None and self.batch.runner.busy:
            return True
        if bench is None:
            return False
        copies = [setup.copy for setup in bench.session.memory.setups]
        runners = [bench.saving.saver, bench.plate.saver, bench.plate.tabulator]
        runners += [bench.teach.marks.saver, *(copy.writer for copy in copies)]
        runners += [
            x.runner for x in (bench.jobs, bench.check, bench.by_eye, bench.correct.pointer)
        ]
        timers = [bench.session.memory._brush._pause, bench.correct.marking]
        timers += [bench.mouse.overlay._refit, bench.teach.marks._soon, *(c.soon for c in copies)]
        return any(runner.busy for runner in runners) or any(t.isActive() for t in timers)

    def menu(self, *titles):
        """Click through the menu bar. Each title is the start of an entry's."""
        menu, self.actions = self.window.menuBar(), self.actions + 1
        for title in titles:
            entries = {a.text().replace("&", ""): a for a in menu.actions() if a.isVisible()}
            action = next(entries[text] for text in entries if text.startswith(title))
            # macOS has its menu bar outside the window.
            if menu.isVisible():
                QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
            elif action.menu() is None:
                action.trigger()
            menu = action.menu()
            self.wait(0.05)
        self.wait()

    def open_widget(self):
        self.menu("Layers", "Segment", WIDGET)
        self.bench = self._docked(Workbench)

    def close_widget(self):
        dock, self.bench = self.bench.native.parent(), None
        QTest.mouseClick(dock.title.close_button, LEFT)
        self.wait()

    def open_batch_widget(self):
        self.menu("Layers", "Segment", BATCH)
        self.batch = self._docked(BatchWidget)
        return self.batch

    def open_sample(self, title):
        self.menu("File", "Open Sample", "Convex shape composition", title)

    def open_file(self, path):
        self.will_name(path)
        self.menu("File", "Open File(s)")

    def add_image(self, data, **options):
        """As from the console."""
        layer = self.viewer.add_image(data, **options)
        self.viewer.reset_view()
        self.wait()
        return layer

    def delete(self, *layers):
        """With the layer list's button. With none given, all."""
        self.viewer.layers.selection = layers or list(self.viewer.layers)
        buttons = self.window.findChildren(QAbstractButton)
        QTest.mouseClick(next(b for b in buttons if b.property("mode") == "delete_button"), LEFT)
        self.wait()

    def will_name(self, path):
        """Type this into the next file dialog, and agree to replace a file."""

        def type_it(dialog):
            field = dialog.findChild(QLineEdit, "fileNameEdit")
            field.setText(str(path))
            if dialog.acceptMode() == QFileDialog.AcceptMode.AcceptSave and Path(path).exists():
                self.will_answer("Yes")
            QTest.keyClick(field, Qt.Key.Key_Return)

        self._when_shown(QFileDialog, type_it)

    def will_answer(self, text):
        self._when_shown(QMessageBox, lambda box: self._click(box, text))

    def quit(self, answer):
        """Close the window. ``answer`` gets each question, and gives a button's text or a path."""
        questions, timer = [], QTimer()

        def look():
            if isinstance(box := QApplication.activeModalWidget(), QMessageBox):
                questions.append(box.text())
                if isinstance(reply := answer(box.text()), Path):
                    self.will_name(reply)
                self._click(box, "Save…" if isinstance(reply, Path) else reply)

        timer.timeout.connect(look)
        timer.start(20)
        is_closed = self.window.close()
        timer.stop()
        return is_closed, questions

    def _when_shown(self, kind, act):
        def look():
            dialog = QApplication.activeModalWidget()
            act(dialog) if isinstance(dialog, kind) else QTimer.singleShot(20, look)

        QTimer.singleShot(20, look)

    def answer(self, text):
        """The question that is on show."""
        self._click(QApplication.activeModalWidget(), text)
        self.wait()

    def tab(self, title):
        bar = self.bench.tabs.tabBar()
        place = bar.tabRect([bar.tabText(n) for n in range(bar.count())].index(title))
        assert not place.isEmpty() and bar.rect().contains(place), f"{title} is cut off."
        QTest.mouseClick(bar, LEFT, PLAIN, place.center())
        self.actions += 1
        self.wait()

    def press(self, text, within=None, wait=True):
        self._click(within or self.bench.native, text)
        self.actions += 1
        if wait:
            self.wait()

    def pick(self, button, entry):
        """The first entry that has these words, of the menu that a button drops down."""
        self.press(f"{button} ▾")
        (menu,) = (m for m in self.bench.native.findChildren(QMenu) if m.isVisible())
        action = next(action for action in menu.actions() if entry in action.text())
        QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
        self.wait()

    def take(self, tool):
        """A tool's button is a switch."""
        if not self._button(self.bench.native, tool).isChecked():
            self.press(tool, wait=False)

    def _button(self, parent, text):
        # A hint's button may have the name of the one that it presses.
        remedy = None if self.bench is None else self.bench.main.remedy.native
        buttons = (b for b in parent.findChildren(QAbstractButton) if b is not remedy)
        (button,) = (b for b in buttons if b.text().replace("&", "") == text and b.isVisible())
        return button

    def _click(self, parent, text):
        button = self._in_sight(self._button(parent, text))
        QTest.mouseClick(button, LEFT, PLAIN, QPoint(8, button.height() // 2))

    def _in_sight(self, widget):
        """All of it must be on screen, with no scrolling."""
        # A page that has just opened takes a few turns to be laid out.
        for _ in range(20):
            QApplication.processEvents()
            if widget.visibleRegion().boundingRect().size() == widget.size():
                return widget
        raise AssertionError(f"{getattr(widget, 'text', widget.toolTip)()} is cut off.")

    def _field(self, label, within=None):
        """The control beside the label that starts so."""
        labels = (within or self.bench.native).findChildren(QLabel)
        (found,) = (
            x for x in labels if x.text().startswith(label) and x.isVisible() and not x.wordWrap()
        )
        self.actions += 1
        return self._in_sight(found.parent().layout().itemAt(1).widget())

    def type(self, label, text, within=None):
        field = self._field(label, within)
        field = field if isinstance(field, QLineEdit) else field.findChild(QLineEdit)
        QTest.keyClick(field, Qt.Key.Key_A, CONTROL)
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        self.wait()

    def choose(self, label, entry):
        """The first entry of a menu that starts so."""
        menu = self._field(label)
        row = next(n for n in range(menu.count()) if menu.itemText(n).startswith(entry))
        QTest.mouseClick(menu, LEFT)
        view = menu.view()
        view.setCurrentIndex(menu.model().index(row, 0))
        QTest.keyClick(view, Qt.Key.Key_Return)
        self.wait()

    def show_tab(self, widget):
        """Our two widgets share a dock."""
        widget.native.parent().raise_()
        self.wait()

    def click_row(self, table, row):
        place = self._in_sight(table).visualRect(table.model().index(row, 0)).center()
        QTest.mouseClick(table.viewport(), LEFT, PLAIN, place)
        self.wait()

    def slide(self, key):
        slider = self.bench.main.slider.native.findChild(
            QWidget, options=Qt.FindChildOption.FindDirectChildrenOnly
        )
        QTest.keyClick(slider, key)
        self.wait()

    def drag(self, *points, on=None, wait=True):
        """Through some points (y, x) of the world; or of a widget that it is ``on``."""
        target, points = on or self.canvas, points if on else [*map(self._on_canvas, points)]
        self.actions += 1
        QTest.mousePress(target, LEFT, PLAIN, points[0])
        for point in map(QPointF, points[1:]):
            # The canvas drops moves that come faster than a hand's.
            QTest.qWait(20)
            move = QEvent.Type.MouseMove, point, point, Qt.MouseButton.NoButton, LEFT, PLAIN
            QApplication.sendEvent(target, QMouseEvent(*move))
        QTest.mouseRelease(target, LEFT, PLAIN, points[-1])
        if wait:
            self.wait()

    def _on_canvas(self, point):
        camera = camera_of(self.viewer)
        y, x = (np.array(point) - camera.center[-2:]) * camera.zoom
        return QPoint(round(x), round(y)) + self.canvas.rect().center()

    def point_at(self, point):
        at, none = QPointF(self._on_canvas(point)), Qt.MouseButton.NoButton
        move = QMouseEvent(QEvent.Type.MouseMove, at, at, none, none, PLAIN)
        QApplication.sendEvent(self.canvas, move)
        self.wait()

    def turn_wheel(self, point, notches):
        at, turn = QPointF(self._on_canvas(point)), QPoint(0, 120 * notches)
        rest = Qt.MouseButton.NoButton, PLAIN, Qt.ScrollPhase.NoScrollPhase, False
        QApplication.sendEvent(self.canvas, QWheelEvent(at, at, QPoint(), turn, *rest))
        self.wait()

    def trace(self, centre, radius):
        turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        self.drag(*(centre + radius * np.c_[np.sin(turn), np.cos(turn)]))

    def paint(self, label, *points, size=10, wait=True):
        """With napari's brush on the objects; 0 erases."""
        layer = self.viewer.layers.selection.active = self.objects
        layer.mode, layer.selected_label, layer.brush_size = "paint", label, size
        self.drag(*points, wait=wait)

    def undo(self):
        QTest.keyClick(self.canvas, Qt.Key.Key_Z, CONTROL)
        self.wait()

    def redo(self):
        QTest.keyClick(self.canvas, Qt.Key.Key_Z, CONTROL | SHIFT)
        self.wait()

    def zoom_in(self):
        self.viewer.reset_view()
        camera_of(self.viewer).zoom *= 1.4
        self.wait(0.1)

    def save(self, path):
        self.will_name(path)
        self.press("Save result…")
        assert self.status.startswith("Saved"), (self.status, self.bench.saving.failure.value)

    @property
    def objects(self):
        return self.bench.session.objects

    @property
    def status(self):
        return self.bench.main.status.line.value

    @property
    def zoom(self):
        return camera_of(self.viewer).zoom

    @property
    def is_unsaved(self):
        return bool(self.bench.main.unsaved.value)

    def sees(self, count):
        assert self.bench.main.tally.value == count, (self.bench.main.tally.value, self.status)

    def sees_all_of(self, layer):
        corners = [self._on_canvas(corner) for corner in layer.extent.world[:, -2:]]
        return all(self.canvas.rect().contains(corner) for corner in corners)

    def shoot(self, name, theme="dark", of=None):
        if self.pictures is not None:
            self.viewer.theme = theme
            self.wait(0.5)
            (of or self.window).grab().save(str(Path(self.pictures, f"{name}.png")))

    def leave(self):
        self.wait()
        self.bench = self.batch = None
        self.viewer.close()
        self.forget()

    def forget(self):
        # These would keep the window until Python is half shut down, and vispy then complains.
        # A worker's thread remembers the hook, and so this user.
        sys.excepthook = sys.__excepthook__
        self.viewer = self.window = self.canvas = self.bench = None
        notification_manager.notification_ready.disconnect(self._note_notification)
        assert not self.errors, self.errors
