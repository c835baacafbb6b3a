"""Small Italian communities: as the settlement takes them, and as a study."""

from dataclasses import dataclass, replace

import numpy as np

import dsim
from dsim.common.arrays import pack
from dsim.common.timebase import StudyYear
from dsim.schemes.italy.accounts import LINES, Accounts, Method
from dsim.schemes.italy.lines import ItalianMeter
from dsim.schemes.italy.rates import Rates
from dsim.schemes.italy.settings import ItalyRules
from dsim.schemes.italy.shapley import Players
from dsim.settlement.hours import gather
from dsim.settlement.plants import Load, Plant
from dsim.settlement.step import settle
from dsim.settlement.terms import Limits, Member, Meter, MeterGroup, Offer

YEAR = StudyYear(2023, "Europe/Rome")
INCENTIVE = [line.name for line in LINES if "incentive" in line.part_of]


def one_plant(site, name, kwp, zone=None, load=None, inverter_kw=None, limits=None, **keys):
    """A meter with one plant, and perhaps the load in that row."""
    plant = Plant(name, kwp, inverter=None if inverter_kw is None else 0)
    limits = replace(limits or Limits(), inverters_kw=(inverter_kw,) * (inverter_kw is not None))
    loads = () if load is None else (Load(load),)
    return Meter(site, name, (plant,), zone, loads=loads, limits=limits, **keys)


def italian(meter, rates, turn=0):
    """With all its plants as one offer."""
    offer = Offer(tuple(own.slot for own in meter.plants), turn, rates.grant_cut > 0, rates)
    return replace(meter, offers=(offer,), rules=ItalianMeter())


@dataclass(frozen=True)
class Connection:
    """`load` is one meter's kWh and `output` its plant's kW/kWp, in the year's first hours."""

    name: str
    kind: str = "household"
    load: object = None
    output: object = None
    kwp: float = 10
    turn: int = 0
    grant: float = 0
    count: int = 1


@dataclass(frozen=True)
class Village:
    meters: list
    price: object = 200
    rules: ItalyRules = ItalyRules(scheme="italy")  # noqa: RUF009

    def inputs(self):
        plants, members = [], []
        for i, meter in enumerate(self.meters):
            exempt, load = float(meter.kind != "business"), None if meter.load is None else Load(i)
            if meter.output is None:
                members.append(Member(meter.name, meter.kind, exempt, meter.count, load))
                continue
            members.append(Member(meter.name, meter.kind, exempt, meter=len(plants)))
            rates = Rates.of(self.rules, meter.kwp, meter.grant, "Piemonte", YEAR.year)
            own = one_plant(i, meter.name, meter.kwp, zone=0, load=load and i, exempt_share=exempt)
            plants.append(italian(own, rates, meter.turn))
        group = MeterGroup("village", tuple(plants), tuple(members))
        table = np.vstack([_year(meter.load) * meter.count for meter in self.meters])

        def draws(i):
            output = self.meters[i].output
            return {} if output is None else {"capacity_factor": pack(_year(output))}

        return group, gather(group, YEAR, table, draws, lambda zone: _year(self.price))

    def settled(self):
        """Yearly lines of each plant, by its owner's name."""
        group, hours = self.inputs()
        return {
            plant.name: {name: values.sum() for name, values in lines.items()}
            for plant, lines in zip(group.meters, settle(group, hours, LINES), strict=True)
        }

    def total(self, *names):
        if all(meter.output is None for meter in self.meters):
            return 0.0
        return sum(lines.get(name, 0) for lines in self.settled().values() for name in names)

    def part(self, counts):
        """The community that some of the meters would form alone."""
        kept = [replace(m, count=n) for m, n in zip(self.meters, counts, strict=True) if n]
        return replace(self, meters=kept)

    def accounts(self, tolerance=None, seed=0):
        group, hours = self.inputs()
        loads = [
            None if m.load is None else hours.profiles[m.load.row, None] for m in group.members
        ]
        method = Method(Players.of(group, {}), tolerance, scenarios=1)
        rng = np.random.default_rng(seed)
        return method.players, Accounts.of(group, hours, loads, method, rng)

    def shapley(self):
        """One meter's exact value, by member's name."""
        players, accounts = self.accounts()
        values = players.by_member(accounts.shapley)[:, 0]
        return {meter.name: value for meter, value in zip(self.meters, values, strict=True)}


def _year(first_hours):
    values = np.zeros((1, YEAR.hours), np.float32)
    if first_hours is not None:
        values[0, : np.size(first_hours)] = first_hours
    return values


def random_village(seed, owners=3, consumers=2, hours=40, most_alike=2):
    """With ties in turn, every band, grants from none to too large, and dark and idle hours."""
    rng = np.random.default_rng(seed)

    def hourly(most):
        return rng.uniform(0, most, hours) * (rng.random(hours) < 0.8)

    meters = []
    for i in range(owners + consumers):
        meter = Connection(
            f"meter {rng.random():.6f}", rng.choice(["household", "business", "public"])
        )
        if i < owners:
            kwp = rng.choice([100, 300, 700])
            meter = replace(meter, kwp=kwp, output=hourly(100 / kwp), turn=rng.integers(3))
            meter = replace(meter, grant=rng.choice([0, 0.2, 0.4, 0.5]))
        else:
            meter = replace(meter, count=int(rng.integers(1, most_alike + 1)))
        has_load = i >= owners or rng.random() < 0.6
        meters.append(replace(meter, load=hourly(60) if has_load else None))
    rules = ItalyRules(scheme="italy", one_building=rng.random() < 0.5)
    return Village([meters[i] for i in rng.permutation(len(meters))], hourly(300) - 20, rules)


def village_study(folder, **changes):
    """A study of one community, on the synthetic data in `folder`."""
    homes = {"file": str(folder / "homes.csv"), "unit": "kWh"}
    profile = {"standard": "h25", "annual_kwh": 2000}
    community = {
        "name": "village",
        "scheme": "italy",
        "loads": homes,
        "retail_price_eur_mwh": 250,
        "members": [
            {"name": "flat1", "kind": "household", "site": "Alba"},
            {"name": "flat2", "kind": "business", "load": {"scale": 3}},
            {"name": "cooperative", "kind": "business", "site": "Como"},
            {"name": "homes", "kind": "household", "count": 5, "load": profile},
        ],
    }
    alba = {"name": "Alba", "latitude": 44.7, "longitude": 8.0, "kwp": 4}
    como = {"name": "Como", "latitude": 45.8, "longitude": 9.1, "kwp": 8, "grant_share": 0.4}
    history = {"file": str(folder / "pv.csv"), "unit": "kW/kWp"}
    prices = {"file": str(folder / "prices.csv"), "unit": "EUR/MWh"}
    study = {
        "name": "village",
        "year": 2024,
        "timezone": "Europe/Rome",
        "generator": {"method": "history"},
        "defaults": {"history": history, "zone": "NORD", "region": "Piemonte"},
        "sites": [alba | {"commissioned": "2023-01-01"}, como | {"commissioned": "2023-06-01"}],
        "communities": [community],
        "market": {"prices": prices, "model": "history", "years": [2024, 2024]},
    }
    keys = (key.replace("__", ".").replace("village.", "communities.0.") for key in changes)
    return dsim.load_study(study, dict(zip(keys, changes.values(), strict=True)))
