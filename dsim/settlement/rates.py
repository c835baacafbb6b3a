"""What a kWh costs and fetches at a meter, in each hour of the study's year or a later one."""

from typing import NamedTuple, Self

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.hours import GroupHours, added
from dsim.settlement.tariff import Schedule, YearTariff
from dsim.settlement.terms import Meter


class PriceParts(NamedTuple):
    """Each (hour,) and float32. They differ in what they follow after the study's year."""

    retail: Floats
    """A price for buying that has no market share. It moves as a retail price does."""
    fixed: Floats
    """Any other fixed part, which follows `finance.price_growth` alone."""
    market_share: Floats

    @classmethod
    def of(cls, schedule: Schedule | None, hours: int, is_retail: bool) -> Self:
        fixed, share = schedule.hourly if schedule else np.zeros((2, hours))
        retail = fixed * (share == 0) * is_retail
        return cls(*np.array([retail, fixed - retail, share], np.float32))

    def price(self, place: int, hours: GroupHours) -> Floats:
        own = hours.meters[place]
        retail, growth = (each.astype(np.float32) for each in (own.retail_share, hours.growth))
        price = retail * self.retail + growth * self.fixed
        if own.price is not None and self.market_share.any():
            price = price + own.price * self.market_share
        return price


def price_parts(tariff: YearTariff, hours: int) -> tuple[PriceParts, PriceParts]:
    """Of buying, and of selling."""
    return PriceParts.of(tariff.buy, hours, True), PriceParts.of(tariff.sell, hours, False)


def paid_for_injection(
    meter: Meter, hours: GroupHours, offered: Floats | None, market: Floats | None
) -> Floats | None:
    """What one more injected MWh brings, at the price that is `offered` and with any contracts."""
    if offered is None:
        return None
    covering = [own for own in meter.contracts if own.flow == "injected"]
    top_ups = [own.top_up_eur_mwh(market, hours.calendar) for own in covering if market is not None]
    return added([offered * np.float32(1 + meter.loss_uplift), *top_ups])
