"""A Spanish community under one set of coefficients, as the settlement step needs it."""

from dataclasses import dataclass

import numpy as np

from dsim.common.arrays import Floats, Ints
from dsim.common.timebase import StudyYear
from dsim.schemes.spain.ledger import Coefficients, Ledger
from dsim.settlement.profile_table import ProfileTable


@dataclass(frozen=True)
class Building:
    loads: slice
    """The members' rows in the table of profiles."""
    rates: slice
    """Those of the ledger's three rates."""
    coefficients: Coefficients
    tax_factor: float
    """What a euro saved before tax takes off a bill."""
    as_one_consumer: bool = False

    def savings(self, generation: Floats, profiles: ProfileTable, year: StudyYear) -> Floats:
        """The fall in each member's whole bills [EUR], (member, row, month)."""
        ledger = self._ledger(generation, profiles, year)
        return ledger.monthly_savings(ledger.charges(self.coefficients)) * self.tax_factor

    def savings_by_year(
        self,
        generation: Floats,
        scenario: Ints,
        multiple: Floats,
        profiles: ProfileTable,
        year: StudyYear,
    ) -> Floats:
        """(member, year), for years that each generate a multiple of one scenario."""
        ledger = self._ledger(generation, profiles, year)
        return ledger.savings_by_year(self.coefficients, scenario, multiple) * self.tax_factor

    def _ledger(self, generation: Floats, profiles: ProfileTable, year: StudyYear) -> Ledger:
        loads, rates = (profiles[rows].astype(np.float64) for rows in (self.loads, self.rates))
        ledger = Ledger.of(generation, loads, rates, year)
        return ledger.as_one_consumer() if self.as_one_consumer else ledger

    def self_consumed(self, generation: Floats, profiles: ProfileTable) -> Floats:
        """What all members use of their shares [kWh], (row, hour)."""
        loads = profiles[self.loads]
        loads = loads.sum(axis=0, keepdims=True) if self.as_one_consumer else loads
        used = np.zeros_like(generation)
        for share, load in zip(self.coefficients.generation, loads, strict=True):
            used += np.minimum(generation * share.astype(np.float32), load)
        return np.minimum(used, generation)
