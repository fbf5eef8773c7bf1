import html
import json
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from dsp.frames import Column, Event
from dsp.shift.sigmoid import Shift, sigmoid
from monitor.study.plotting import binned
from tests.support.folders import plant_session
from tests.support.running import invoke

ODD_TEXTS = (
    "<script>document.title='ran'</script>",
    "<b>x</b>",
    "=1+1",
    "$x$",
    "$\\nope{$",
    "<img src=/x>",
    "{{ 7*7 }}",
)
TIME_S = np.arange(1.0, 601)
SHIFT = Shift(10, 18.6, 300, 0.02, 1.86, 91, 250, 341, (0, 600), True, 50, 330, 3, {"f1_hz": (9.8, 10.2)}, alert_s=310)
# The report forbids scripts, so a page around it does the looking.
INSPECTOR = """<body><iframe src="report.html" width="1000" onload="
    const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    const ink = image => {
        const canvas = new OffscreenCanvas(200, 200).getContext('2d');
        canvas.drawImage(image, 0, 0, 200, 200);
        return canvas.getImageData(0, 0, 200, 200).data.filter(level => level < 200).length;
    };
    document.querySelector('pre').textContent = JSON.stringify({
        title: page.title, text: page.body.innerText, ink: all('img').map(ink),
        markup: all('script, b, link:not([href^=data]), [href]:not(link), [src]:not([src^=data])').length,
        requests: this.contentWindow.performance.getEntriesByType('resource').length,
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    })"></iframe><pre></pre><link rel="icon" href="data:,">"""


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.read_text("utf-8"))).split())


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    trends = {
        Column("frie_hz", "FRIE frequency", "Hz", decimals=1): sigmoid(TIME_S, 10, 18.6, 300, 0.02),
        Column("frie_width_hz", "FRIE width", "Hz"): np.full(600, 3),
        Column("mine", "$\\nope{$ 脑电"): np.where(TIME_S > 300, 7, np.nan),
        Column("emergence_score", "Emergence score"): TIME_S / 600,
        Column("depth_index", "Depth index", decimals=0): np.repeat(
            [np.nan, 25, 39.6, 60.4, 90], [20, 70, 100, 200, 210]
        ),
        Column("driver_lz", "LZ"): np.where(TIME_S == 310, 1.5, 0),
        Column("driver_alpha", "Alpha"): np.full(600, -0.5),
        Column("quality", "Signal quality"): np.ones(600),
        Column("good_channels", "Good channels"): 1.0 * (TIME_S > 60),
    }
    events = [
        Event(1, "state", "anaesthetised"),
        *(Event(20 + place, "marker", text) for place, text in enumerate((*ODD_TEXTS, "w" * 500))),
        Event(100, "artefact", "clipping on Fpz"),
        Event(122, "artefact_over", "clipping, from 100 to 112 s", 12),
        Event(130, "artefact", "clipping"),
        Event(200, "gap", "", 4),
        Event(310, "state", "emerging"),
        Event(310, "emergence", "LZ rose"),
    ]
    folder = tmp_path_factory.mktemp("report")
    plant_session(folder, trends, events, [SHIFT], name=f"</title>{ODD_TEXTS[0]}", labels=("<b>Fpz</b>",))
    assert invoke("report", folder).exit_code == 0
    return folder / "report.html"


@pytest.mark.parametrize(
    "expected",
    [
        "10.0 → 18.6 Hz",
        "Usable signal 90 %",
        "anaesthetised 5:09, emerging 4:51.",
        "Depth index 60 median; not BIS",
        "under 40 for 1:10, from 40 to 60 for 5:00, over 60 for 3:30, blank for 0:20.",
        "Depth index 60 40 90 97 %",
        "is a research index: it is not BIS",
        "Frequency before, f1 10.0 Hz 9.8 to 10.2 Hz",
        "It leads into the alert at 5:10.",
        "LZ +1.50 Alpha -0.50",
        "0:21 marker 2 <b>x</b>",
        "clipping 2 1 0:12 gap in the signal 1 0:04",
        "FRIE frequency Hz 14.3 10.0 18.6 100 %",
        "doi:10.1038/s41598-018-24405-z",
        "suppression_on_pct = 10.0",
    ],
)
def test_the_report_says_what_the_session_holds(report, expected):
    assert expected in words_of(report)


def test_the_report_gives_its_notice_once_and_no_path_or_single_artefact(report):
    assert "from 100 to 112" not in words_of(report)
    assert words_of(report).count("Not a medical device") == 1
    assert report.parent.name not in words_of(report)


def test_in_a_browser_pictures_show_text_stays_text_and_nothing_is_fetched(report, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium on the PATH")
    shutil.copy(report, tmp_path)
    (tmp_path / "inspector.html").write_text(INSPECTOR)
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --no-proxy-server --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    closed = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/inspector.html"
        command = [browser, *flags.split(), closed, f"--user-data-dir={tmp_path / 'profile'}", address]
        dump = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200).stdout
        server.shutdown()
    seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dump, re.S)[1]))
    assert [path for path in asked if path != "/favicon.ico"] == ["/inspector.html", "/report.html"]
    assert (seen["requests"], seen["markup"], seen["overflow"]) == (0, 0, 0)
    assert [ink > 300 for ink in seen["ink"]] == [True] * 6
    assert seen["title"] == f"</title>{ODD_TEXTS[0]}: wakewatch report"
    assert [text for text in (*ODD_TEXTS, "<b>Fpz</b>") if text not in seen["text"]] == []


@pytest.mark.parametrize("seconds", [0, 3])
@pytest.mark.parametrize("index", [(), ("depth_index",)])
def test_a_crashed_session_with_no_value_still_has_a_report(tmp_path, seconds, index):
    blank = {Column(name): np.full(seconds, np.nan) for name in ("frie_hz", "frie_width_hz", "emergence_score", *index)}
    summary = plant_session(tmp_path, blank) / "summary.json"
    summary.write_text(json.dumps(json.loads(summary.read_text()) | {"finished": False}))
    assert invoke("report", tmp_path, "--out", tmp_path / "new/case.html").exit_code == 0
    assert all(words in words_of(tmp_path / "new/case.html") for words in ("cut short", "No shift was found"))
    assert ("depth index" in words_of(tmp_path / "new/case.html")) == bool(index)


def test_a_folder_with_no_session_is_refused_and_no_data_file_is_replaced(report, tmp_path):
    for arguments, cause in (([tmp_path], "no session folder"), ([report.parent, "--out", "trends.csv"], "no HTML")):
        result = invoke("report", *arguments)
        assert (result.exit_code, cause in result.stderr) == (2, True)


def test_long_trends_are_thinned_without_filling_their_holes():
    time_s, means = binned(np.array([1, 3, np.nan, np.nan, np.nan, 8, 9]), points=4)
    np.testing.assert_array_equal([time_s, means], [[1.5, 3.5, 5.5, 7], [2, np.nan, 8, 9]])
