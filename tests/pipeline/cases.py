"""Sites of every kind, on the small synthetic study."""

from tests.support import PLACES

PRICE = {"file": "prices.csv", "column": "NORD", "unit": "EUR/MWh"}
SPAIN = {
    "scheme": "spain",
    "members": [{"name": "flat1", "contracted_kw": 3}, {"name": "flat2", "contracted_kw": 9}],
    "loads": {"file": "homes.csv", "unit": "kWh"},
    "energy_price": PRICE,
    "surplus_price": PRICE,
    "methods": ["default", "optimal", "ideal"],
}
CONTRACTS = {
    "produced": {"kind": "pay-as-produced", "price_eur_mwh": 70, "share": 0.6, "years": 10},
    "baseload": {"kind": "baseload", "price_eur_mwh": 70, "baseload_kw": 1.5},
    "collar": {"kind": "collar", "floor_eur_mwh": 15, "cap_eur_mwh": 45},
    "difference": {
        "kind": "contract-for-difference",
        "price_eur_mwh": 70,
        "suspended_at_negative_prices": True,
    },
}


def site(name, **keys):
    north, east = PLACES["Alba"]
    place = {"latitude": north, "longitude": east, "zone": "NORD", "region": "Piemonte"}
    return {"name": name, "kwp": 10, "history": {"column": "Alba"}, "load": None, **place, **keys}


HOME = {"column": "flat1", "scale": 1}
EVERY_KIND = [
    site("merchant", inverter_kw=6, curtail_below_eur_mwh=10),
    site("home", load=HOME, battery={"kwh": 8}),
    site("own community", load=HOME, community={"scheme": "italy", "gse_fee": True}),
    site("roof"),
    site("field", grant_share=0.4),
    site("building", kwp=3, community=SPAIN),
    *(site(name, contract=contract) for name, contract in CONTRACTS.items()),
]
VILLAGE = {
    "name": "village",
    "scheme": "italy",
    "loads": {"file": "homes.csv", "unit": "kWh"},
    "running_costs_eur_year": 100,
    "members": [
        {"name": "flat1", "kind": "household", "site": "roof"},
        {"name": "flat2", "kind": "household"},
        {"name": "cooperative", "kind": "business", "site": "field"},
    ],
}


def every_kind(small_study, **changes):
    """With a loan, no lasting error in production, and prices that go negative."""
    finance = {"retail_price_eur_mwh": 250, "risks": ["weather", "price", "capture"]}
    finance |= {"lifetimes": 600, "loan": {"cover": 1.3}}
    base = {"sites": EVERY_KIND, "communities": [VILLAGE], "finance": finance}
    return small_study(**base, market__capture_rate=0.45, **changes)
