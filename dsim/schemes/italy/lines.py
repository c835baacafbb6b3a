"""What an Italian community adds to a meter, and the lines that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from dsim.common.arrays import Floats
from dsim.schemes.italy.fees import Fees
from dsim.schemes.italy.rates import Rates
from dsim.settlement.hours import added
from dsim.settlement.line import Line
from dsim.settlement.sums import Sums
from dsim.settlement.terms import Meter, MeterRules, Offer

_REVENUE, _INCENTIVE, _COSTS = ("revenue",), ("revenue", "incentive"), ("costs",)


@dataclass(frozen=True)
class ItalianMeter(MeterRules):
    fees: Fees = Fees()  # noqa: RUF009
    minimum_eur_mwh: float | None = None
    """Under Ritiro Dedicato."""
    with_minimum: tuple[int, ...] = ()
    """The places of the offers that get it."""


def rates_of(offer: Offer) -> Rates:
    assert isinstance(offer.rates, Rates)
    return offer.rates


def _where(test: Callable[[Meter, ItalianMeter], object]) -> Callable[[Meter], bool]:
    return partial(_applies, test)


def _applies(test: Callable[[Meter, ItalianMeter], object], meter: Meter) -> bool:
    return isinstance(meter.rules, ItalianMeter) and bool(test(meter, meter.rules))


def _own(meter: Meter) -> ItalianMeter:
    assert isinstance(meter.rules, ItalianMeter)
    return meter.rules


def _always(meter: Meter, own: ItalianMeter) -> bool:
    return True


def _avoids_losses(meter: Meter, own: ItalianMeter) -> bool:
    return any(rates_of(offer).avoided_loss_share for offer in meter.offers)


def _has_minimum(meter: Meter, own: ItalianMeter) -> bool:
    return bool(own.with_minimum)


def _pays_fees(meter: Meter, own: ItalianMeter) -> bool:
    return own.fees.gse_eur_year > 0


def _pays_running_costs(meter: Meter, own: ItalianMeter) -> bool:
    return own.fees.running_eur_year > 0


def _premium(meter: Meter, sums: Sums) -> Floats:
    return added(rates_of(own).premium_eur(sums, i) for i, own in enumerate(meter.offers))


def _valorisation(meter: Meter, sums: Sums) -> Floats:
    return sums.kwh("shared") * rates_of(meter.offers[0]).valorisation_eur_mwh / 1000


def _avoided_losses(meter: Meter, sums: Sums) -> Floats:
    return rates_of(meter.offers[0]).avoided_loss_share * sums.worth("shared")


def _minimum_price_top_up(meter: Meter, sums: Sums) -> Floats:
    """It is paid in the year's last period."""

    def short(place: int) -> Floats:
        offer = place if len(meter.offers) > 1 else None
        least = sums.kwh("injected", offer) * (own.minimum_eur_mwh or 0) / 1000
        missing: Floats = (least - sums.worth("injected", offer=offer)).sum(1, keepdims=True)
        return missing.clip(min=0)

    own, is_last = _own(meter), np.arange(sums.periods) == sums.periods - 1
    return np.outer(added(map(short, own.with_minimum)) * (1 + meter.loss_uplift), is_last)


def _fees(meter: Meter, sums: Sums) -> Floats:
    return sums.evenly(_own(meter).fees.gse_eur_year * meter.running(sums.calendar.age))


def _running_costs(meter: Meter, sums: Sums) -> Floats:
    return sums.evenly(_own(meter).fees.running_eur_year * meter.running(sums.calendar.age))


# fmt: off
LINES = (
    Line("premium", "EUR", "the premium on shared energy", _where(_always), _premium,
         _INCENTIVE, "itself"),
    Line("valorisation", "EUR", "network charges refunded on shared energy", _where(_always),
         _valorisation, _INCENTIVE, "tariffs"),
    Line("avoided_losses", "EUR", "network losses refunded within a building",
         _where(_avoids_losses), _avoided_losses, _INCENTIVE, "itself"),
    Line("minimum_price_top_up", "EUR", "the top-up to the guaranteed minimum price",
         _where(_has_minimum), _minimum_price_top_up, _REVENUE, "itself"),
    Line("fees", "EUR", "GSE's fees", _where(_pays_fees), _fees, _COSTS, "tariffs"),
    Line("running_costs", "EUR", "the community's running costs", _where(_pays_running_costs),
         _running_costs, _COSTS, "tariffs"),
)
# fmt: on
