import pytest

from gui.windows.live import LiveWindow
from tests.gui.screen import Bed, opened


@pytest.fixture
def bed(tmp_path):
    """Ten steady minutes under anaesthesia."""
    return Bed(tmp_path).run(1, [("state", "anaesthetised")]).run(599)


@pytest.fixture
def window(qtbot, bed):
    return opened(qtbot, LiveWindow(bed))
