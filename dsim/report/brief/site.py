"""What is proposed, what a year brings, and which size is best."""

from collections.abc import Iterator

import pandas as pd

from dsim.report import proposal, selection
from dsim.report.brief.blocks import Blocks, Table
from dsim.report.brief.catalogues import Words
from dsim.report.excerpt import Excerpt
from dsim.report.proposal import PlantRow
from dsim.report.wording.sweep import ranked_by, rival_choices, sites_with_choices

_MOST_NAMED = 4
_MOST_CHOICES = 4


def proposed(run: Excerpt, say: Words) -> Blocks:
    plants, sites = proposal.plants(run), run.manifest["study"]["sites"]
    sentences = []
    for age, is_existing in (("new", False), ("existing", True)):
        if own := [plant for plant in plants if plant.is_existing == is_existing]:
            sentences.append(say(f"proposal.{age}_plants", plants=_plants(own, plants, say)))
        batteries = [site["battery"] for site in sites if "battery" in site]
        if kwh := sum(b["kwh"] for b in batteries if b.get("existing", False) == is_existing):
            sentences.append(say(f"proposal.{age}_storage", size=say.size(kwh, "kWh")))
    if starts := sorted({str(own.late_start) for own in plants if own.late_start}):
        sentences.append(say("proposal.late_plants", years=say.listed(starts)))
    year = run.manifest["study"]["year"]
    loads = [own for site in sites for own in site.get("loads", [site.get("load", {})])]
    if later := sorted({str(own["from_year"]) for own in loads if own.get("from_year", 0) > year}):
        sentences.append(say("proposal.late_loads", years=say.listed(later)))
    yield " ".join(sentences)


def _plants(some: list[PlantRow], every: list[PlantRow], say: Words) -> str:
    size = say.size(sum(own.kwp for own in some))
    if len(some) == 1:
        return size if len(every) == 1 else f"{size} ({some[0].name})"
    if len(some) > _MOST_NAMED:
        return say("proposal.many_plants", size=size, count=say.number(len(some)))
    return f"{size} ({'; '.join(f'{own.name}: {say.size(own.kwp)}' for own in some)})"


def year(run: Excerpt, say: Words) -> Blocks:
    """Means, so that the lines add up. A community has a table of its own for the bills."""
    total, is_whole = run.total, "members" not in run.tables and "bills" not in run.tables
    rows = []

    def add(quantity: str) -> None:
        if quantity in total.index and total["mean"][quantity]:
            row = total.loc[quantity]
            write = say.energy if row.unit == "kWh" else say.money
            # A low bill is the good case, and production's cautious case is the all-in one.
            has_cautious = run.is_varied and quantity in ("revenue", "incentive")
            rows.append(
                [say(f"year.{quantity}"), write(row["mean"]), write(row.p90) * has_cautious]
            )

    if is_whole and (kwh := proposal.consumption_kwh(run)):
        rows.append([say("year.consumption"), say.energy(kwh), ""])
    add("production")
    if is_whole and proposal.has_own_loads(run):
        for quantity in ("self_consumed", "bill_before", "bill_after", "market_sales"):
            add(quantity)
    if "incentive" in total.index:
        if _is_all_in_communities(run):  # Any other site's own use is in that line too.
            add("shared_energy")
        add("incentive")
    add("revenue")
    headings = ["", say("year.mean" if run.is_varied else "year.only"), say("year.cautious")]
    yield Table(headings, rows).without_empty_columns()
    notes = [say("year.bill_note")] * (is_whole and "bill_before" in total.index)
    notes += [say("year.with_existing")] * proposal.is_addition(run)
    earned = proposal.yearly_cash(run, "revenue")
    if proposal.is_addition(run) and len(run.sites) == 1 and 1 in earned.index:
        notes.append(say("year.added", gain=say.money(earned["mean"][1])))
    yield from [" ".join(notes)] * bool(notes)


def _is_all_in_communities(run: Excerpt) -> bool:
    study = run.manifest["study"]
    owned = {own.get("site") for each in study.get("communities", ()) for own in each["members"]}
    return all("community" in site or site["name"] in owned for site in study["sites"])


def best_size(run: Excerpt, say: Words) -> Blocks:
    sites = sites_with_choices(run)
    for site in sites[: selection.MOST_DRAWN]:
        rows = rival_choices(run, site, selection.as_they_stand)
        sentences = [*_verdict(rows, say)]
        yield f"{site}: " * (len(run.sites) > 1) + " ".join(sentences)
        if len(sites) == 1:
            yield _choices(rows, say)
    if len(sites) > selection.MOST_DRAWN:
        yield say("size.other_sites")


def _verdict(rows: pd.DataFrame, say: Words) -> Iterator[str]:
    best, safest = rows.loc[rows["mean"].idxmax()], rows.loc[rows.p90.idxmax()]
    key = "size.best" if best["mean"] > 0 else "size.none_pays"
    yield say(key, choice=_label(best, rows, say), gain=say.money(best["mean"]))
    if safest.name != best.name:
        yield say("size.safest", choice=_label(safest, rows, say))
    if whose := ranked_by(rows):
        yield say(f"size.for_{whose}")
    if not best.is_own and rows.is_own.any():
        yield say("size.not_shown", choice=_label(rows[rows.is_own].iloc[0], rows, say))


def _choices(rows: pd.DataFrame, say: Words) -> Table:
    rows = rows.sort_values("mean", ascending=False, kind="stable")
    kept = {*rows.index[:_MOST_CHOICES], rows.p90.idxmax(), *rows.index[rows.is_own][:1]}
    cells = [
        [
            say("size.own", choice=label) if row.is_own else label,
            say.money(row["mean"]),
            say.money(row.p90) * bool((rows.sd > 0).any()),
        ]
        for _, row in rows[rows.index.isin(kept)].iterrows()
        for label in [_label(row, rows, say)]
    ]
    headings = ["", say("size.mean"), say("year.cautious")]
    return Table(headings, cells, marked=0).without_empty_columns()


def _label(row: pd.Series, rivals: pd.DataFrame, say: Words) -> str:
    parts = [say.size(row.kwp)]
    if pd.notna(row.get("plants")):
        named = (own.rpartition(" ") for own in row.plants.split(" + "))
        # A name may itself hold the sign that joins them.
        sizes = (f"{n}: {say.size(float(kwp))}" for n, _, kwp in named if _is_number(kwp))
        parts[0] += f" ({'; '.join(sizes)})"
    if rivals.battery_kwh.any():
        size = say.size(row.battery_kwh, "kWh")
        parts.append(say("size.battery", size=size) if row.battery_kwh else say("size.no_battery"))
    if rivals.contract_share.nunique() > 1:
        parts.append(say("size.contracted", share=say.percent(row.contract_share)))
    return " ".join(parts)


def _is_number(text: str) -> bool:
    return bool(pd.notna(pd.to_numeric(text, errors="coerce")))
