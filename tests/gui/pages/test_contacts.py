"""A grid in the window: its maps, the card that leads with the shift, and choosing contacts with the mouse."""

from contextlib import closing

import numpy as np
import pytest
from PyQt6.QtCore import Qt

import wakewatch
from gui.widgets.case_setup import CaseSetup
from gui.windows.live import LiveWindow
from gui.windows.review import ReviewWindow
from gui.windows.start import Choice, StartDialog
from monitor.files.folder.reader import open_session
from monitor.study.review import Review
from tests.gui.screen import Bed, opened, press, shows
from tests.support.grids import grid_labels, waking_grid
from tests.support.running import invoke


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Of two rows, the first wakes at 90 s and the second at 150 s. G4 is dead."""
    folder, signal = tmp_path_factory.mktemp("grid"), waking_grid([90] * 4 + [150] * 4, 220, slope_per_s=0.1)
    signal[3] = 0
    np.savez(folder / "grid.npz", eeg=signal, labels=grid_labels(8), rate=256)
    wakewatch.analyze(folder / "grid.npz", grid="G:2x4", measures="frie,emergence,lz", out=folder / "case")
    return folder / "case"


def drag(qtbot, picker, first, last):
    start, end = (picker.visualItemRect(picker.cells[label]).center() for label in (first, last))
    qtbot.mousePress(picker.viewport(), Qt.MouseButton.LeftButton, pos=start)
    qtbot.mouseMove(picker.viewport(), end)
    qtbot.mouseRelease(picker.viewport(), Qt.MouseButton.LeftButton, pos=end)


def test_review_leads_with_the_shift_and_its_maps_follow_the_cursor(qtbot, case):
    with closing(Review(open_session(case))) as review:
        window = opened(qtbot, ReviewWindow(review))
        window.move_to(50)
        assert all(shows(window, text) for text in ("None so far", "on 0 of 8 contacts", "fitted on the scalp"))
        assert window.bedside.rows["frie_hz"].y() < window.bedside.rows["depth_index"].y()
        window.move_to(120)
        assert shows(window, "on 3 of 8 contacts")
        window.open_page("Contacts")
        assert shows(window, "Frequency now")
        read = dict(np.reshape([each.text for each in window.page.frequency_map.written[:16]], (8, 2)))
        assert read.pop("G4") == "– –"
        np.testing.assert_allclose(np.array([*read.values()], float), [18.8] * 3 + [11.6] * 4, atol=0.6)
        places = window.page.spread_map.places
        assert places["G5"].topLeft() == places["G1"].bottomLeft()
        assert shows(window, "1:30")
        assert not shows(window.page.spread_map, "2:30")
        window.open_page("Channel maps")
        qtbot.waitUntil(lambda: shows(window, "The contacts as they lie") and shows(window, "G8"), timeout=60_000)


def test_a_drag_turns_a_block_of_contacts_off_during_a_case(qtbot, case, tmp_path):
    bed = Bed(tmp_path, labels=grid_labels(8)).run(3)
    bed.history.layout = open_session(case).history.layout
    press(window := opened(qtbot, LiveWindow(bed)), "H")
    drag(qtbot, picker := window.channels_dialog.picker, "G2", "G7")
    assert bed.history.channels_off == {"G2", "G3", "G6", "G7"}
    assert (picker.cells["G1"].text(), picker.cells["G2"].text()) == ("G1 ✓", "G2")


def test_the_start_dialog_shows_a_grid_as_a_grid_and_names_one_that_does_not_fit(qtbot, case, remembered):
    dialog = StartDialog(list, Choice("file", path=case.parent / "grid.npz", setup=CaseSetup(grid="G:3x3 S:1x4")))
    qtbot.addWidget(dialog)
    dialog.show()
    qtbot.waitUntil(lambda: "--grid S:1x4 does not fit" in dialog.message.text(), timeout=60_000)
    dialog.form.grid.setText("G:2x4")
    qtbot.waitUntil(lambda: dialog.electrodes.channels.columnCount() == 4)
    drag(qtbot, dialog.electrodes.channels, "G8", "G3")
    dialog.start_button.click()
    assert dialog.choice.channels == ("G1", "G2", "G5", "G6")
    assert dialog.choice.setup.settings().input.grid == ("G:2x4",)


def test_the_report_has_the_maps_and_says_where_the_state_was_fitted(case):
    assert invoke("report", case, "--figures", "svg").exit_code == 0
    page = (case / "report.html").read_text("utf-8")
    assert "7 of 8 contacts have a shift" in page
    assert "were fitted on the scalp" in page
    assert ">G8<" in (case / "report-figures" / "contacts.svg").read_text("utf-8")
