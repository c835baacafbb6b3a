"""`null` removes any section, list or item."""

import pytest

import dsim
from dsim.errors import InputError

ROOF = {"name": "roof", "kwp": 5, "history": "pv.csv"}
PLAIN = {"name": "s", "year": 2027, "timezone": "UTC", "sites": [ROOF], "finance": {}}
INVERTER = {"name": "inverter", "year": 12, "cost_eur_kwp": 80}


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("finance.sweep", {"kwp": [3, 9]}),
        ("finance.loan", {"years": 10}),
        ("finance.load_risk", {"own_change": 0.2}),
        ("finance.replacements", [INVERTER]),
        ("generator", {"method": "history"}),
        ("sites.roof.battery", {"kwh": 5, "kw": 2}),
        ("sites.roof.pv", {}),
    ],
)
def test_a_removed_section_is_as_if_never_written(key, value):
    removed = dsim.load_study(PLAIN, [f"{key}={value}", f"{key}=null"])
    assert removed.model_dump() == dsim.load_study(PLAIN).model_dump()


def test_an_item_leaves_its_list():
    study = PLAIN | {"sites": [ROOF | {"name": "barn"}, ROOF]}
    assert [site.name for site in dsim.load_study(study, ["sites.barn=null"]).sites] == ["roof"]


def test_removing_a_key_makes_no_section():
    assert dsim.load_study(PLAIN, ["finance.loan.share=null"]).finance.loan is None


def test_null_keeps_a_default_out():
    study = PLAIN | {"defaults": {"battery": {"kwh": 5, "kw": 2}}}
    assert dsim.load_study(study, ["sites.roof.battery=null"]).sites[0].battery is None


@pytest.mark.parametrize("key", ["finance.swep", "finanse", "finance.lone.share"])
def test_a_misspelt_key_is_not_removed_in_silence(key):
    with pytest.raises(InputError, match="unknown key"):
        dsim.load_study(PLAIN, [f"{key}=null"])


def test_a_blank_number_is_still_refused():
    with pytest.raises(InputError, match="discount_rate: this is missing"):
        dsim.load_study(PLAIN | {"finance": {"discount_rate": None}})
