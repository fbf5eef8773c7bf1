import pytest

from stream_sim import sender


@pytest.fixture(scope="module", autouse=True)
def _no_lingering():
    """These clients take all that they want inside the `with` block."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sender, "_DRAIN_S", 0.0)
        yield
