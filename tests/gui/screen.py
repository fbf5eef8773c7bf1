"""A made-up session whose every value is known, and ways to use and read a window as a person would."""

import itertools
import threading
from datetime import datetime

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt
from PyQt6.QtGui import QImage, QKeySequence, QMouseEvent, QPainter, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QGraphicsTextItem, QMenu, QToolButton, QWidget

from dsp.frames import DSA_FREQUENCIES_HZ, Column, Event, Frame
from dsp.measures import MEASURES
from dsp.pipeline import QUALITY_COLUMNS
from dsp.shift.sigmoid import Shift
from gui.drawing.painted import DrawnText
from monitor.live.guard import Guard
from monitor.live.protocol import Protocol
from monitor.session.alarms import AlarmBoard, AlarmSettings
from monitor.session.history import History, Status
from monitor.session.settings import Settings
from monitor.source import Channel
from tests.support.signals import sine

HOSTILE = ("<script>", "<b>x</b>", "=1+1")
STEADY = {
    "acw0_s": 0.123,
    "alpha_hz": 9.7,
    "alpha_peak_db": 8.0,
    "lz": 0.41,
    "frie_hz": 11.6,
    "frie_width_hz": 2.7,
    "frie_centroid_hz": 12.2,
    "sef95_hz": 14.5,
    "emg_db": 6.0,
    "suppression_pct": 2.0,
    "quality": 0.95,
    "good_channels": 2.0,
    "emergence_score": 0.08,
    "depth_index": 47.4,
    "driver_first": -1.5,
    "driver_second": 0.4,
}
SHIFT = Shift(
    f1_hz=10.0,
    f2_hz=18.6,
    t0_s=300.0,
    slope_per_s=0.03,
    ratio=1.86,
    transition_s=70.0,
    start_s=260.0,
    end_s=330.0,
    fitted_s=(100.0, 500.0),
    complete=True,
    support=50.0,
    raised_s=310.0,
    intervals={"f1_hz": (9.8, 10.2), "f2_hz": (18.1, 19.0), "t0_s": (290.0, 310.0)},
    alert_s=345.0,
)
COLUMNS = (
    *(column for measure in MEASURES if measure.name != "emergence" for column in measure.columns),
    Column("emergence_score", "Emergence score"),
    Column("driver_first", "First input"),
    Column("driver_second", "Second input"),
    Column("depth_index", "Depth index", decimals=0),
    *QUALITY_COLUMNS,
)


class Bed:
    """Stands in for a live session. Its history and alarms are the real ones."""

    def __init__(self, out, columns=COLUMNS, labels=("Fp1", "Fp2"), name="theatre 3"):
        self.out, self.marks, self.finished, self.now = out, [], threading.Event(), 0.0
        self.history = History(name, tuple(map(Channel, labels)), columns)
        self.history.status, self.history.started = Status.LIVE, datetime(2025, 3, 4, 9, 30).astimezone()
        self.alarms = AlarmBoard(AlarmSettings(), columns, clock=lambda: self.now)
        self.guard, self.settings = Guard(self.alarms), Settings()
        self.asked_to_stop = self.is_interrupted = self.waits_for_disk = False
        self.failures, self.saved_in, self.view_turns = [], [], 0
        self.save_elsewhere = self.saved_in.append
        self.alarms.on_action = self.act
        self.protocol = Protocol(self.history, self.act)

    def run(self, seconds, events=(), amplitude=20.0, artefact=0, **changed):
        """Add seconds of steady values and a 10 Hz sine. `events`, as (kind, text), fall on the last."""
        history, n_channels = self.history, len(self.history.channels)
        values = {column.name: (STEADY | changed).get(column.name, np.nan) for column in history.columns}
        dsa_db = np.where(abs(DSA_FREQUENCIES_HZ - 10) < 2, 20.0, -20.0)
        signal = np.tile(sine(10, 1, amplitude=amplitude), (n_channels, 1))
        last_s = len(history.dsa_db()) + seconds
        for time_s in range(last_s - seconds + 1, last_s + 1):
            raised = tuple(Event(time_s, *event) for event in events if time_s == last_s)
            frame = Frame(time_s, values, {}, raised, dsa_db, signal, np.full(n_channels, int(artefact)))
            history.add_frame(frame)
            for event in (*raised, *self.alarms.observe(frame)):
                history.add_event(event)
        return self

    def mark(self, text, ago_s=0.0):
        self.marks.append((text, ago_s))
        return True

    def act(self, *actions):
        for action in actions:
            self.history.add_event(action)
            if action.kind == "limits":
                self.alarms.change_limits(action.text)

    def set_channel(self, label, on):
        self.act(Event(self.history.duration_s, "channel_on" if on else "channel_off", label))

    def ask_to_stop(self):
        self.asked_to_stop = True


def opened(qtbot, window, size=(1366, 768)):
    qtbot.addWidget(window, before_close_func=lambda each: getattr(each, "close_at_once", each.close)())
    window.resize(*size)
    window.show()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    return window


def painted(widget):
    """Return the visible plots and painted widgets within a widget, freshly drawn."""
    widget.window().refresh()
    QApplication.processEvents()
    widget.grab()
    parts = [widget, *widget.findChildren(QWidget)]
    return [part for part in parts if hasattr(part, "written") and _in_view(part)]


def _in_view(part):
    return not (part.viewport() if hasattr(part, "viewport") else part).visibleRegion().isEmpty()


def drawn_texts(part):
    """Return the texts of one plot or painted widget: its own, and those of its pyqtgraph items."""
    items = part.scene().items() if isinstance(part, pg.GraphicsView) else []
    shown = [item for item in items if item.isVisible() and item.effectiveOpacity()]
    return part.written + [DrawnText(text, area, "") for item in shown for text, area in _texts_of(item) if text]


def _texts_of(item):
    if isinstance(item, QGraphicsTextItem):
        margin = item.document().documentMargin()
        yield (
            item.toPlainText().strip(),
            item.mapRectToScene(item.boundingRect().adjusted(margin, margin, -margin, -margin)),
        )
    elif isinstance(item, pg.AxisItem):
        image = QImage(1, 1, QImage.Format.Format_RGB32)
        with QPainter(image) as painter:
            _, _, labels = item.generateDrawSpecs(painter) or (None, None, [])
        yield from ((text, item.mapRectToScene(area)) for area, _, text in labels)


def texts(widget):
    return [drawn.text for part in painted(widget) for drawn in drawn_texts(part)]


def assert_legible(part):
    """Check that no text is shortened, lies outside its widget or overlaps another."""
    drawn = drawn_texts(part)
    for each in drawn:
        assert "…" not in each.text, each
        assert QRectF(part.rect()).adjusted(-1, -1, 1, 1).contains(each.area), each
    for one, other in itertools.combinations(drawn, 2):
        assert not one.area.intersects(other.area), (one, other)


def shows(widget, fragment):
    return any(fragment in text for text in texts(widget))


def press(window, *keys):
    for key in keys:
        combination = QKeySequence(key)[0]
        QTest.keyClick(QApplication.focusWidget() or window, combination.key(), combination.keyboardModifiers())


def button(window, text):
    return next(each for each in window.findChildren(QToolButton) if each.isVisible() and each.text() == text)


def click(window, text):
    """Click the button of that name, or else its line in a menu."""
    if any(each.isVisible() and each.text() == text for each in window.findChildren(QToolButton)):
        QTest.mouseClick(button(window, text), Qt.MouseButton.LeftButton)
        return
    menu, action = next(
        (menu, action)
        for menu in window.findChildren(QMenu)
        for action in menu.actions()
        if action.text().partition("\t")[0] == text
    )
    menu.popup(QPoint())
    menu.setActiveAction(action)
    QTest.keyClick(menu, Qt.Key.Key_Return)  # under Wine a menu ignores a made-up click
    window.activateWindow()  # a window manager would
    QApplication.processEvents()


def point_at(trend, time_s):
    trend.window().refresh()
    return QPoint(round(trend.x_of(time_s)), trend.height() // 2)


def y_of(trend, value):
    return trend.box.to_pixel(0, value).y()


def hover(widget, at):
    """Move the pointer. `QTest.mouseMove` sends nothing if an earlier test left the pointer there."""
    no_button, no_key = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    widget = widget.viewport() if hasattr(widget, "viewport") else widget
    QApplication.sendEvent(widget, QMouseEvent(QEvent.Type.MouseMove, QPointF(at), no_button, no_button, no_key))


def turn_wheel(plot, notches, at=None):
    place, still = QPointF(at or plot.rect().center()), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    event = QWheelEvent(place, place, QPoint(), QPoint(0, 120 * notches), *still, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(plot.viewport(), event)


def colour_at(widget, x, y):
    painted(widget)
    return widget.grab().toImage().pixelColor(round(x), round(y))
