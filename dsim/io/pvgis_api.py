"""Hourly series from PVGIS's web service, fetched once and kept."""

import hashlib
import json
import random
import re
import threading
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from dsim.errors import InputError
from dsim.io.series.pv_array import PvArray, facing_equator
from dsim.io.sources import HistorySource, PvgisSettings

if TYPE_CHECKING:
    import httpx

_TRANSIENT = {408, 429, 500, 502, 503, 504, 529}
_CONNECT_SECONDS = 5
_LONGEST_WAIT = 60
_TRACKING = {"horizontal-axis": 1, "two-axis": 2}


@dataclass(frozen=True)
class PvgisRequest:
    """The parameters of one call. Sites that would ask the same have equal requests."""

    parameters: tuple[tuple[str, str], ...]

    def url(self, settings: PvgisSettings) -> str:
        return f"{settings.url.rstrip('/')}/seriescalc?{urlencode(self.parameters)}"

    def __str__(self) -> str:
        return "PVGIS at {lat}, {lon}".format_map(dict(self.parameters))


def request_for(source: HistorySource, plant: PvArray) -> PvgisRequest:
    """The call for a plant of 1 kWp. Without a tilt, PVGIS chooses the best angles."""
    if plant.latitude is None or plant.longitude is None:
        raise InputError(f'site "{plant.name}": PVGIS needs its `latitude` and `longitude`.')
    asked: dict[str, float | str | None] = {
        "lat": plant.latitude,
        "lon": plant.longitude,
        "raddatabase": source.database,
        "usehorizon": source.horizon,
        "outputformat": "json",
    }
    if source.years:
        asked["startyear"], asked["endyear"] = source.years
    # PVGIS's own model is Huld's. Any other is applied here, to its irradiance.
    if plant.pv.model == "huld":
        asked |= {"pvcalculation": 1, "peakpower": 1, "loss": 100 * plant.pv.losses}
        asked |= {"mountingplace": source.mounting, "pvtechchoice": source.technology}
    elif source.technology:
        raise InputError(
            f'site "{plant.name}": `technology` chooses among PVGIS\'s own modules, which '
            "`pv.model: noct` does not use. Remove one, or set `pv.temperature_coefficient`."
        )
    if tracking := plant.with_tracking(source.tracking).tracking:
        asked["trackingtype"] = _TRACKING[tracking]
    elif plant.tilt is None and plant.azimuth is None:
        asked["optimalangles"] = 1
    else:
        azimuth = facing_equator(plant.latitude) if plant.azimuth is None else plant.azimuth
        asked["aspect"] = azimuth % 360 - 180
        asked |= {"optimalinclination": 1} if plant.tilt is None else {"angle": plant.tilt}
    given = ((name, value) for name, value in sorted(asked.items()) if value is not None)
    return PvgisRequest(tuple((n, v if isinstance(v, str) else f"{v:.8g}") for n, v in given))


def is_cached(request: PvgisRequest, settings: PvgisSettings, folder: Path) -> bool:
    return _cache_path(request, settings, folder).is_file()


def download(request: PvgisRequest, settings: PvgisSettings, folder: Path) -> Path:
    """The file that holds the reply, fetched unless it is there already.

    Raises InputError if PVGIS refuses or cannot be reached, and ConnectionError if it is
    busy for longer than the back-off lasts, which is worth another try.
    """
    path = _cache_path(request, settings, folder)
    if not path.is_file():
        reply = _fetch(request, settings, path)
        partial = path.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                partial.write_bytes(reply)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(
                f"{path.parent}: cannot be written ({error.strerror}). Set `pvgis.cache`."
            ) from None
    return path


def _cache_path(request: PvgisRequest, settings: PvgisSettings, folder: Path) -> Path:
    """Keyed by the API's version rather than its host, so that a mirror shares the cache."""
    version = re.search(r"/(v\d[\w.]*)/?$", settings.url)
    identity = f"{version[1] if version else settings.url}?{urlencode(request.parameters)}"
    place = "{lat}_{lon}".format_map(dict(request.parameters))
    name = f"{version[1] if version else 'api'}_{place}_"
    name += f"{hashlib.sha256(identity.encode()).hexdigest()[:12]}.json"
    return folder / Path(settings.cache).expanduser() / name


class _Pace:
    """Spaces out the calls of all threads."""

    def __init__(self) -> None:
        self._lock, self._last = threading.Lock(), float("-inf")

    def wait(self, calls_per_second: float) -> None:
        with self._lock:
            time.sleep(max(self._last + 1 / calls_per_second - time.monotonic(), 0))
            self._last = time.monotonic()


_PACE = _Pace()


def _fetch(request: PvgisRequest, settings: PvgisSettings, path: Path) -> bytes:
    import httpx

    url, fault, pause = request.url(settings), "", 0.0
    by_hand = f"To download by hand, open {url} in a browser and save the reply as {path}"
    connect = min(_CONNECT_SECONDS, settings.timeout_seconds)
    timeout = httpx.Timeout(settings.timeout_seconds, connect=connect)
    unreachable = httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError, httpx.InvalidURL
    with httpx.Client(timeout=timeout, follow_redirects=True) as client:
        for attempt in range(settings.retries + 1):
            time.sleep(min(pause, _LONGEST_WAIT))
            pause = settings.backoff_seconds * 2**attempt * random.uniform(1, 1.5)
            _PACE.wait(settings.calls_per_second)
            try:
                response = client.get(url)
            except unreachable as error:
                raise InputError(f"{request}: cannot be reached ({error}). {by_hand}") from None
            except httpx.RequestError as error:
                fault = str(error) or type(error).__name__
                continue
            if response.is_success and _is_series(response.content):
                return response.content
            fault = _fault(response)
            if not response.is_success and response.status_code not in _TRANSIENT:
                key = "the site and its history" if response.status_code == 400 else "`pvgis.url`"
                raise InputError(f"{request}: refused ({fault}). Check {key}.")
            if (asked := response.headers.get("Retry-After", "")).isdigit():
                pause = max(pause, int(asked))
    raise ConnectionError(f"{request}: still failing ({fault}). Try again later. {by_hand}")


def _is_series(content: bytes) -> bool:
    """Whether a reply is whole, so that a cut one or a proxy's page is never cached."""
    try:
        return bool(json.loads(content)["outputs"]["hourly"])
    except (ValueError, LookupError, TypeError):
        return False


def _fault(response: "httpx.Response") -> str:
    try:
        return f"{response.status_code}, {response.json()['message']}"
    except (ValueError, LookupError, TypeError):
        return "not an hourly series" if response.is_success else f"status {response.status_code}"
