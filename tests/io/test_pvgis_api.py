"""Downloads, against a local server that plays PVGIS."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from dsim.errors import InputError
from dsim.io.pvgis_api import download, is_cached, request_for
from dsim.io.reader import PvArray, Reader
from dsim.io.sources import HistorySource, PvgisSettings
from dsim.pv.power import PvModel
from tests.io.samples import ROME, production, pvgis_reply

PVGIS = HistorySource(file="pvgis")
REQUEST = request_for(PVGIS, ROME)
SHORT_REPLY = b'{"outputs": {"hourly": [{}]}}'


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.calls.append(urlsplit(self.path))
        status, body = self.server.replies.pop(0) if self.server.replies else (200, SHORT_REPLY)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.replies = [], []
        url = f"http://127.0.0.1:{server.server_port}/api/v5_3/"
        server.settings = PvgisSettings(url=url, calls_per_second=30, retries=2, backoff_seconds=0)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_a_history_is_downloaded_once(server, tmp_path):
    server.replies = [(200, json.dumps(pvgis_reply()).encode())]
    source = HistorySource(file="pvgis", years=[2019, 2019], database="PVGIS-ERA5", scale=0.5)
    for _ in range(2):
        reader = Reader(tmp_path, server.settings)
        solar = reader.history(source, replace(ROME, tilt=30, azimuth=175))
        assert solar.hours["capacity_factor"].sum() == pytest.approx(production().sum() / 2)
    (call,) = server.calls
    assert call.path == "/api/v5_3/seriescalc"
    assert dict(parse_qsl(call.query)) == {
        "lat": "41.9", "lon": "12.5", "angle": "30", "aspect": "-5", "startyear": "2019",
        "endyear": "2019", "raddatabase": "PVGIS-ERA5", "pvcalculation": "1", "peakpower": "1",
        "loss": "14", "outputformat": "json",
    }  # fmt: skip
    assert [tmp_path / name for name in reader.hashes] == list(tmp_path.glob("pvgis-cache/*"))


def test_a_real_reply(server, tmp_path, shared):
    server.replies = [(200, (shared / "data/pvgis/ten_rows.json").read_bytes())]
    hours = Reader(tmp_path, server.settings).history(PVGIS, PvArray("site", 45, 8)).hours
    assert hours["capacity_factor"].iloc[9] == pytest.approx(0.39501)


@pytest.mark.parametrize(
    ("plant", "asked", "unasked"),
    [
        (ROME, {"optimalangles": "1"}, "angle"),
        (replace(ROME, azimuth=90), {"aspect": "-90", "optimalinclination": "1"}, "angle"),
        (PvArray("south", -30, 20, tilt=25), {"aspect": "-180", "angle": "25"}, "optimalangles"),
        (replace(ROME, pv=PvModel(model="noct")), {}, "pvcalculation"),
    ],
)
def test_requests(plant, asked, unasked):
    parameters = dict(request_for(PVGIS, plant).parameters)
    assert asked.items() <= parameters.items() and unasked not in parameters
    assert len({request_for(PVGIS, plant), request_for(PVGIS, replace(plant, name="twin"))}) == 1


def test_the_cache_is_keyed_by_version_and_request(server, tmp_path):
    settings = server.settings
    download(REQUEST, settings, tmp_path)
    older = settings.model_copy(update={"url": settings.url.replace("v5_3", "v5_2")})
    assert is_cached(REQUEST, settings, tmp_path)
    assert not is_cached(REQUEST, older, tmp_path)
    assert not is_cached(request_for(PVGIS, replace(ROME, tilt=5)), settings, tmp_path)


def test_overload_is_waited_out(server, tmp_path):
    server.replies = [(429, b""), (529, b"")]
    settings = server.settings.model_copy(update={"backoff_seconds": 0.1})
    start = time.monotonic()
    assert download(REQUEST, settings, tmp_path).read_bytes() == SHORT_REPLY
    assert time.monotonic() - start >= 0.1 + 0.2


def test_a_lasting_fault_can_be_retried_and_caches_nothing(server, tmp_path):
    server.replies = [(529, b""), (200, SHORT_REPLY[:-4]), (200, b"<html>Log in</html>")]
    with pytest.raises(ConnectionError, match="by hand"):
        download(REQUEST, server.settings, tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_refusal_is_shown_and_not_retried(server, tmp_path):
    server.replies = [(400, b'{"message": "Location over the sea"}')]
    with pytest.raises(InputError, match=r"41\.9, 12\.5.*Location over the sea"):
        download(REQUEST, server.settings, tmp_path)
    assert len(server.calls) == 1


def test_no_network_says_how_to_download_by_hand(server, tmp_path):
    server.shutdown()
    server.server_close()
    with pytest.raises(
        InputError, match=r"by hand, open http.*lat=41\.9.* save the reply as"
    ) as no:
        download(REQUEST, server.settings, tmp_path)
    (tmp_path / "pvgis-cache").mkdir()
    (tmp_path / str(no.value).split(" as ")[-1]).write_bytes(SHORT_REPLY)
    assert download(REQUEST, server.settings, tmp_path).read_bytes() == SHORT_REPLY


def test_threads_share_the_rate_limit(server, tmp_path):
    settings = server.settings.model_copy(update={"calls_per_second": 8})
    requests = [request_for(PVGIS, replace(ROME, tilt=tilt)) for tilt in range(5)]
    start = time.monotonic()
    with ThreadPoolExecutor(5) as pool:
        paths = set(pool.map(lambda request: download(request, settings, tmp_path), requests))
    assert len(paths) == 5
    assert time.monotonic() - start >= 4 / 8


def test_a_download_is_never_the_plants_own_meter():
    assert HistorySource(file="meter.csv", measured=True).measured
    with pytest.raises(ValueError, match="PVGIS is a model"):
        HistorySource(file="pvgis", measured=True)


def test_the_module_technology_can_be_chosen():
    source = HistorySource(file="pvgis", technology="CdTe")
    assert dict(request_for(source, ROME).parameters)["pvtechchoice"] == "CdTe"
    assert "pvtechchoice" not in dict(request_for(PVGIS, ROME).parameters)
    with pytest.raises(InputError, match=r"`technology`.*noct"):
        request_for(source, replace(ROME, pv=PvModel(model="noct")))


@pytest.mark.parametrize(
    ("mounting", "given", "noct_c"),
    [("free", {}, 45), ("building", {}, 63), ("building", {"noct_c": 50}, 50)],
)
def test_mounting_reaches_the_noct_model(server, tmp_path, mounting, given, noct_c):
    reply = pvgis_reply()
    for row in reply["outputs"]["hourly"]:
        del row["P"]
    server.replies = [(200, json.dumps(reply).encode())]
    reader = Reader(tmp_path, server.settings)
    plant = replace(ROME, tilt=30, pv=PvModel(model="noct", losses=0, **given))
    hours = reader.history(HistorySource(file="pvgis", mounting=mounting), plant).hours
    light = hours["irradiance"].to_numpy()
    by_hand = light / 1000 * (1 - 0.004 * (9 + light * (noct_c - 20) / 800 - 25))
    assert hours["capacity_factor"].to_numpy() == pytest.approx(by_hand, abs=1e-6)
    assert any(f"NOCT of {noct_c} °C" in note for note in reader.notes)
