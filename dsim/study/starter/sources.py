"""The section of a draft that points at an offer's files, with all that they leave open."""

from collections.abc import Sequence
from pathlib import Path

from dsim.common.currency import EUR
from dsim.errors import listing
from dsim.io import units
from dsim.io.series.raw_series import Role
from dsim.io.units import UNITS, Quantity, spelled
from dsim.study.starter.draft import Draft, Key
from dsim.study.starter.recognise import Offer, Question, Series

_USUAL_UNITS = {
    "prices": "EUR/MWh or EUR/kWh",
    "load": "kWh, Wh, kW or W",
    "history": "kW/kWp or W/m2. With kW, W, kWh or Wh, each plant's history also needs its kwp",
}


def named(offer: Offer) -> str:
    return listing((Path(file).name for file in offer.files), 2)


def point_at(draft: Draft, key: Key, offer: Offer) -> None:
    files = offer.files[0] if len(offer.files) == 1 else list(offer.files)
    joined = "Joined, as different periods of one source." if len(offer.files) > 1 else ""
    draft.replace((*key, "file"), files)
    draft.comments[key] = " ".join(filter(None, [f"Format: {offer.format}.", offer.reason, joined]))
    for said in filter(None, (offer.reason, joined)):
        draft.assumptions.append(f"{named(offer)}: {said}")


def pick(draft: Draft, key: Key, offer: Offer, text: str) -> Series | None:
    """The one series that a section reads, which is asked for if the offer has several."""
    if len(offer.series) == 1 and not draft.get((*key, "column")):
        (series,) = offer.series
    else:
        by_location = len({series.location for series in offer.series}) == len(offer.series) > 1
        setting = "location" if by_location else "column"
        options = {s.label if by_location else s.name: s for s in offer.series}
        chosen = draft.need((*key, setting), Question(text, list(options)))
        if str(chosen) not in options:
            return None
        series = options[str(chosen)]
    address(draft, key, offer, series)
    return series


def address(draft: Draft, key: Key, offer: Offer, series: Series) -> None:
    if offer.needs_address or len(offer.series) > 1:
        for setting, value in series.address.items():
            draft.put((*key, setting), value)


def complete(draft: Draft, key: Key, offer: Offer, kind: str, series: Series | None) -> None:
    """Ask what the files leave open about `series`, or about any of them if it is None."""
    for setting, question in offer.questions.items():
        draft.need((*key, setting), question)
    read = [series] if series else offer.series
    stated = {each.unit for each in read}
    if None in stated and (series or len(stated) == 1):
        usual = _USUAL_UNITS[kind].replace(EUR, draft.currency)
        text = f"In what unit is {named(offer)}? Such as {usual}."
        draft.need((*key, "unit"), Question(text))
    if kind != "history":
        return
    if len(read) == 1 or key[0] != "defaults":  # Several plants do not share one size.
        ask_size(draft, key, offer, series)
    is_irradiance = _quantities(draft, key, read) == {Quantity.IRRADIANCE}
    if is_irradiance and read[0].role not in (Role.PLANE, Role.HORIZONTAL):
        text = f"On which plane does the irradiance in {named(offer)} fall?"
        draft.need((*key, "plane"), Question(text, ["horizontal", "array"]))


def follow_currency(draft: Draft, key: Key, offer: Offer) -> None:
    """Put the study in the currency of its prices, unless they may be read in euros."""
    given, column = spelled(str(draft.get((*key, "unit")))), draft.get((*key, "column"))
    found = set()
    for series in [each for each in offer.series if each.name == column] or offer.series:
        unit = units.named(given or series.unit)
        found.add(unit.currency if unit else units.currency_in(series.name))
    codes = [code for each in sorted(filter(None, found)) for code in units.currencies(each)]
    if len(codes) == 1 and EUR not in codes:
        draft.assume(("currency",), codes[0], "that of the prices")
    elif codes and EUR not in found:
        draft.need(("currency",), Question("In which currency are the prices?", codes))


def lacks_size(draft: Draft, key: Key, read: Sequence[Series]) -> bool:
    """Whether production is in kW or the like, from a plant of a size that is not stated."""
    return _quantities(draft, key, read) == {Quantity.POWER} and not all(s.header.kwp for s in read)


def ask_size(draft: Draft, key: Key, offer: Offer, series: Series | None) -> None:
    if lacks_size(draft, key, [series] if series else offer.series):
        part = f'"{series.label}" in ' if series and len(offer.series) > 1 else ""
        text = f"How large is the plant that made {part}{named(offer)}, in kWp?"
        draft.need((*key, "kwp"), Question(text))


def _quantities(draft: Draft, key: Key, read: Sequence[Series]) -> set[Quantity]:
    given = spelled(str(draft.get((*key, "unit"))))
    return {UNITS[unit].quantity for each in read if (unit := each.unit or given or "") in UNITS}
