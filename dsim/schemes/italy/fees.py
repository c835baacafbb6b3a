"""GSE's fees and the terms of Ritiro Dedicato, which count only where a study asks for them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dsim.schemes.italy.settings import GseFee, ItalyRules, RitiroSettings

LOSS_UPLIFT = {"low": 0.052, "medium": 0.023}
"""By how much Ritiro Dedicato raises injection for the losses that it avoids, by voltage."""


@dataclass(frozen=True)
class Fees:
    gse_eur_year: float = 0.0
    running_eur_year: float = 0.0
    """The plant's part of the community's running costs."""

    @classmethod
    def of(cls, rules: ItalyRules, kw: float, part_of_community: float) -> Self:
        gse = _community_fee_eur(rules.gse_fee, kw) if rules.gse_fee else 0.0
        sale = _sale_fee_eur(rules.ritiro_dedicato, kw) if rules.ritiro_dedicato else 0.0
        return cls(gse + sale, rules.running_costs_eur_year * part_of_community)


def loss_uplift(rules: ItalyRules) -> float:
    """Under Ritiro Dedicato, which sells to GSE at the zonal price."""
    if (terms := rules.ritiro_dedicato) is None:
        return 0.0
    return LOSS_UPLIFT[rules.voltage] if terms.loss_uplift is None else terms.loss_uplift


def _community_fee_eur(fee: GseFee, kw: float) -> float:
    if kw <= fee.free_up_to_kw:
        return 0.0
    return fee.fixed_eur + fee.further_eur_kw * max(kw - fee.fixed_up_to_kw, 0)


def _sale_fee_eur(terms: RitiroSettings, kw: float) -> float:
    """Each rate applies to the kW within its step."""
    within = np.diff(np.minimum([0, *terms.fee_steps_kw, np.inf], kw))
    return float(within @ terms.fees_eur_kw)
