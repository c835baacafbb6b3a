"""The few assumptions and warnings that matter to whoever pays."""

from collections.abc import Iterator

from dsim.common.notices import Rank
from dsim.report import proposal
from dsim.report.brief.blocks import Blocks, Bullets
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.report.wording import notes

_MOST_WARNINGS = 4
_MOST_PLACES = 2
_SAID_ELSEWHERE = ("synthetic",)


def assumptions(run: Excerpt, say: Words) -> Blocks:
    sentences = [" ".join(own) for own in (_prices(run, say), _costs(run, say), _risks(run, say))]
    if sentences := [*filter(None, sentences)]:
        yield Bullets(sentences)


def _prices(run: Excerpt, say: Words) -> Iterator[str]:
    study = run.manifest["study"]
    finance, sites = study.get("finance", {}), study["sites"]
    members = [(each, own) for own in study.get("communities", ()) for each in own["members"]]
    has_tariff = any("tariff" in own for own in (*sites, *(member for member, _ in members)))
    key = "retail_price_eur_mwh"
    prices = {(finance | own | member).get(key) for member, own in members if "site" in member}
    prices |= {finance.get(key)} if proposal.has_own_loads(run) else set()
    if has_tariff:
        yield say("assumed.tariff")
    elif len(prices) == 1 and (price := prices.pop()):
        yield say("assumed.retail_price", price=say.per_kwh(price))
    if any("contract" in site or "contracts" in site for site in sites):
        yield say("assumed.contracts")
    elif "market_sales" in run.total.index and not has_tariff:
        if "market" in study:
            yield say("assumed.market")
        elif (price := finance.get("export_price_eur_mwh")) is not None:
            yield say("assumed.export_price", price=say.per_kwh(price))
    if "details/price_outlook" in run.tables:
        rows = run.table("details/price_outlook")
        levels = rows["mean"][(rows.quantity == "level") & (rows.year == study["year"])].dropna()
        if len(levels) == 1:
            yield say("assumed.market_level", year=study["year"], price=say.per_kwh(levels.item()))
    if growth := finance.get("price_growth"):
        yield say("assumed.price_growth", rate=say.percent(growth))


def _costs(run: Excerpt, say: Words) -> Iterator[str]:
    if not (finance := run.manifest["study"].get("finance")):
        return
    if len(costs := proposal.yearly_cash(run, "costs")):
        paid = costs["mean"][costs["mean"] != 0]
        yield say("assumed.running_costs", costs=say.money(paid.median()))
    has_parts = len(proposal.yearly_cash(run, "replacements")) > 0
    yield say("assumed.replacements" if has_parts else "assumed.no_replacements")
    rates = {own.get("degradation", finance["degradation"]) for own in proposal.plant_keys(run)}
    if len(rates) == 1 and (rate := rates.pop()):
        yield say("assumed.ageing", rate=say.percent(rate))
    if tax := finance.get("tax"):
        yield say("assumed.tax", rate=say.percent(tax["rate"]))
    else:
        yield say("assumed.no_tax")


def _risks(run: Excerpt, say: Words) -> Iterator[str]:
    for key, risks in (
        ("assumed.risks", [*proposal.risks_counted(run).risk]),
        ("assumed.risks_left_out", proposal.risks_left_out(run)),
    ):
        if risks:
            yield say(key, risks=say.listed([say(f"risks.{risk}") for risk in risks]))


def warnings(run: Excerpt, say: Words) -> Blocks:
    """The gravest. Those that the catalogue lacks, or that do not fit, are counted."""
    places, unworded = dict[str, list[str]](), 0
    for key, own in _grave(run):
        if key in places or (key in say and len(places) < _MOST_WARNINGS):
            places.setdefault(key, []).extend(own)
        else:
            unworded += 1
    sentences = [
        f"{say.listed([*dict.fromkeys(own)], _MOST_PLACES)}: {say(key)}" if own else say(key)
        for key, own in places.items()
    ]
    if unworded:
        sentences.append(say("page.other_warnings", count=say.number(unworded)))
    if sentences:
        yield Bullets(sentences)


def _grave(run: Excerpt) -> Iterator[tuple[str, list[str]]]:
    """Each one's key in a catalogue, and the sites that it is about, if there are several."""
    if "warning_records" not in run.manifest:  # An earlier release kept only the sentences.
        ranked = notes.by_rank(run).items()
        yield from (("", []) for rank, texts in ranked if rank <= Rank.DECISION for _ in texts)
        return
    sites = {*run.sites} if len(run.sites) > 1 else set()
    for own, rank in zip(
        run.manifest["warning_records"], run.manifest["warning_ranks"], strict=True
    ):
        if rank <= Rank.DECISION and own["code"] not in _SAID_ELSEWHERE:
            places = [name for name in own["places"] if name in sites]
            yield f"warnings.{_code(own, rank, run)}", places


def _code(record: dict[str, object], rank: int, run: Excerpt) -> object:
    """The fits of weather and of prices have one code each for all that they say."""
    if record["code"] == "fit" and rank == Rank.RISK:
        return "spread-too-narrow"
    if record["code"] == "fit" and "replayed year" in str(record["facts"]):
        return "few-scenarios" if run.is_varied else "one-year"
    return "price-outlook" if record["code"] == "price-fit" else record["code"]
