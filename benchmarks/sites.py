"""What the wider site costs: one plant against release 0.3.0, and a tariff against a flat price."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.against_release import checked_out
from benchmarks.appraisal import RELEASE, on_two_workers
from benchmarks.harness import dsim, national_study, scratch, stage_seconds
from benchmarks.measure import Figure

_SITES, _TURNS = 20, 3
_BANDS = [
    {"band": band, "price_eur_mwh": 330 - 40 * i} for i, band in enumerate(("F1", "F2", "F3"))
]


def run() -> Iterator[Figure]:
    with scratch() as folder:
        release = checked_out(RELEASE, folder / "release")
        study = national_study(folder / "sites", _SITES, years=5)
        ratio = _ratio((study, {}, None), (study, {}, release))
        yield Figure("Sites of one plant and one load, against 0.3.0", ratio, at_most=1.1)
        flat = {"finance": {"retail_price_eur_mwh": 290}}
        banded = {"finance": {}, "defaults.tariff": {"buy": _BANDS}}
        ratio = _ratio((study, banded, None), (study, flat, None))
        yield Figure("A banded tariff against a flat price, with lifetimes", ratio, at_most=1.3)


def _ratio(*runs: tuple[Path, dict, Path | None]) -> float:
    turns = [[_seconds(*own) for own in runs] for _ in range(_TURNS)]
    one, other = map(min, zip(*turns, strict=True))
    return one / other


def _seconds(study: Path, changes: dict, code: Path | None) -> float:
    """Of generating, settling and appraising, on one worker."""
    with scratch() as output:
        options = *on_two_workers(output, changes), "--workers", 1, "--no-prefect"
        dsim("run", study, *options, code=code)
        return stage_seconds(output, "generate") + stage_seconds(output, "evaluate")
