"""Shared energy among the meters of an Italian community."""

from dataclasses import replace

import numpy as np

from dsim.common.arrays import Floats
from dsim.settlement.flows import Flows
from dsim.settlement.hours import GroupHours
from dsim.settlement.sharing import serve_in_turns
from dsim.settlement.terms import MeterGroup


def share(group: MeterGroup, hours: GroupHours, metered: list[Flows]) -> list[Flows]:
    """Give each plant its part of the smaller of all injection and all withdrawal.

    The exempt part of an hour's shared energy is taken to be the exempt members' part of its
    withdrawal, and goes first to the plants with a grant.
    """
    meters = group.meters
    withdrawal, exempt_withdrawal = hours.withdrawal, hours.exempt_withdrawal
    for meter, flows in zip(meters, metered, strict=True):
        if meter.load is not None:
            withdrawal = withdrawal + flows.bought
            exempt_withdrawal = exempt_withdrawal + meter.exempt_share * flows.bought
    injections, turns = [flows.injected for flows in metered], [meter.turn for meter in meters]
    shared = serve_in_turns(injections, turns, withdrawal)

    exempt = [flows.exempt for flows in metered]
    if cut := [i for i, meter in enumerate(meters) if meter.tariff and meter.tariff.grant_cut]:
        part = exempt_withdrawal / np.maximum(withdrawal, np.float32(1e-20))
        spared = part * sum(shared[1:], shared[0])
        taken = serve_in_turns([shared[i] for i in cut], [turns[i] for i in cut], spared)
        for place, energy in zip(cut, taken, strict=True):
            exempt[place] = energy
    return [replace(own, shared=shared[i], exempt=exempt[i]) for i, own in enumerate(metered)]


def shared_fraction(shared_kwh: Floats, injected_kwh: Floats) -> Floats:
    return shared_kwh / np.where(injected_kwh > 0, injected_kwh, np.inf)


def excess_premium_eur(
    shared_kwh: Floats, injected_kwh: Floats, premium_eur: Floats, threshold: float
) -> Floats:
    """The part of a year's premium that may not go to businesses.

    The arguments are the yearly sums of one set of plants: those with a grant, or those without.
    """
    excess: Floats = np.maximum(shared_fraction(shared_kwh, injected_kwh) - threshold, 0)
    return excess * premium_eur
