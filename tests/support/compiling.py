"""Compiles every kernel once. On an empty cache, each test process would otherwise compile them all for itself."""

from monitor.live.analysis.warm_up import warm_up
from monitor.session.settings import Settings
from stream_sim.scenarios import make_scenario

if __name__ == "__main__":
    warm_up(Settings(), 16)
    next(item for item in make_scenario("jansen-rit", duration_s=1).read() if hasattr(item, "samples"))
