"""What a study's communities are refused for, warned of, and resolved to."""

import pytest

from dsim.errors import InputError
from dsim.pipeline.planning.plan import Plan
from tests.settlement.villages import village_study

ITALY = {"scheme": "italy", "name": "old"}
HOMES = {"standard": "h25", "annual_kwh": 9000}
OTHER = {"scheme": "italy", "members": [{"name": "a", "kind": "public", "site": "Alba"}]}


@pytest.fixture
def plan(small_data):
    return lambda **changes: Plan.of(village_study(small_data, **changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"village__members__homes__load": None}, "homes: has neither a load nor a plant"),
        ({"village__members__flat2__site": "Alba"}, r'"Alba" stands behind two meters \(flat1, f'),
        ({"village__members__homes__site": "Alba"}, "cannot stand behind 5 meters"),
        ({"village__members__homes__kind": "shop"}, "homes.kind: .*'non-profit', not 'shop'"),
        ({"village__pots": {"producers": 0.5, "equal": 0.4}}, "village.pots: the pots sum to 0.9"),
        ({"village__pots": {"producers": 50, "equal": 50}}, "write 0.5 for 50%"),
        ({"village__split": "fair"}, "village.split: this should be 'equal'"),
        ({"sites__Alba__community": ITALY}, '"Alba" is in two communities'),
        ({"communities": [OTHER | {"name": n} for n in "xy"]}, "in two communities, y and x"),
        ({"village__members__flat1__site": "Albe"}, 'no site "Albe". Did you mean "Alba"'),
        ({"village__members__homes__name": "flat1"}, "several members are called flat1"),
        ({"village__members__homes__name": "(community)"}, "names a fund"),
        ({"village__members__homes__load__draw": True}, "only a measured load can be drawn"),
        ({"village__loads__column": "flat1"}, "takes each member's column by name"),
        ({"village__members__flat2__load": HOMES, "village__loads": HOMES}, "for measured loads"),
        ({"sites__Alba__load": HOMES}, "they share one meter"),
        ({"market": None}, "depends on the zonal price"),
    ],
)
def test_errors(plan, changes, message):
    with pytest.raises(InputError, match=message):
        plan(**changes)


def test_a_fault_in_a_table_of_members_is_given_with_its_line(plan, tmp_path):
    (table := tmp_path / "members.csv").write_text(
        "name,kind,site\nflat1,public,Alba\nflat2,bar,\n"
    )
    with pytest.raises(InputError, match=r"members\.csv, line 3: flat2\.kind: "):
        plan(village__members=str(table))


@pytest.mark.parametrize(
    ("changes", "note"),
    [
        ({"sites__Como__commissioned": "2028-01-01"}, "Como: the plant starts after 2027-12-31"),
        ({"sites__Como__zone": "SICI"}, "spans the price zones NORD, SICI"),
        ({"village__members__flat2__load": {"column": "flat1"}}, "flat1, flat2 have the same load"),
        ({"sites__Como__commissioned": None}, 'Como: with no "commissioned" date'),
        ({"village__members__flat2__count": 2}, "flat2: one measured load stands for several"),
        ({"village__members__flat1__name": "flat 7"}, 'flat 7, cooperative: "loads" has no column'),
        ({"village__members__homes__retail_price_eur_mwh": 200}, "homes: retail_price_eur_mwh is"),
        ({"village__retail_price_eur_mwh": None}, "Set the community's retail_price_eur_mwh"),
    ],
)
def test_warnings(plan, changes, note):
    assert note in " ".join(plan(**changes).notes)
    assert note not in " ".join(plan(sites__Como__commissioned="2027-12-31").notes)


@pytest.mark.parametrize(
    ("inverter_kw", "by_inverter", "base"),
    [(200, True, 80), (200.000001, True, 70), (700, True, 70), (200, False, 70)],
)
def test_the_band_goes_by_the_inverter_where_that_is_smaller(plan, inverter_kw, by_inverter, base):
    changes = {"sites__Como__inverter_kw": inverter_kw, "village__band_by_inverter": by_inverter}
    _, como = plan(sites__Como__kwp=240, **changes).terms.meters
    assert como.offers[0].rates.lowest_eur_mwh == base + 10


@pytest.mark.parametrize(
    ("load", "rules", "exempt"),
    [(HOMES, {}, 1), (HOMES | {"standard": "g25"}, {}, 0), (HOMES, {"exempt_share": 0.3}, 0.3)],
)
def test_a_sites_own_community_says_what_it_takes_as_exempt(plan, load, rules, exempt):
    found = plan(communities=None, sites__Como__load=load, sites__Como__community=ITALY | rules)
    group = found.terms.groups[1]
    assert not group.meters[0].loads and group.members[0].exempt_share == exempt
    assert f"Como: {exempt:.0%} of the load is taken to be exempt" in " ".join(found.notes)


def test_a_default_load_that_every_site_of_a_community_repeats_is_warned_of(plan):
    found = plan(communities=None, defaults__load=HOMES, defaults__community=ITALY)
    assert "Alba, Como have the same load, which is counted 2 times" in " ".join(found.notes)
