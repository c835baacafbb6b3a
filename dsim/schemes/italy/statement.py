"""One Italian community's accounts, set out as tables of what its members get."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd

from dsim.analysis.distributions import QUANTILES
from dsim.common.arrays import Floats, Ints
from dsim.common.notices import Notice, Rank
from dsim.schemes.italy.accounts import LINES, Accounts, Method
from dsim.schemes.italy.settings import FUNDS, ItalianCommunity, Split
from dsim.schemes.italy.splits import Claims, breach_eur, shares_eur
from dsim.settlement.line import Line
from dsim.settlement.meter import serving_order
from dsim.settlement.terms import MeterGroup
from dsim.store.codec import Bundle

_QUANTILES = ("p90", "q05", "q50", "q95")
_MOST_LEAVING = 5
_POT_WORDS = {
    "producers": "to producers, by what their plants earn",
    "consumers": "to consumers, by their shared withdrawal",
    "equal": "in equal parts",
    "community": "to the community",
    "social_fund": "to a social fund",
}


@dataclass(frozen=True)
class Statement:
    """Arrays are (member, scenario), for all the meters of a row. Tables are for one of them."""

    group: MeterGroup
    rules: ItalianCommunity
    method: Method | None
    accounts: Accounts

    def bundle(self) -> Bundle:
        claims, chosen = self._claims, self.rules.split
        found = Bundle(notes=[f"{self.group.name}: {note}" for note in self._assumptions()])
        splits, leaving = [], []
        for split in (s for s in get_args(Split) if self.method or not s.startswith("shapley")):
            shares = shares_eur(split, claims)
            breach = breach_eur(shares, claims)
            table = self._described(shares).assign(unit="EUR")
            table.insert(1, "split", split)
            splits.append(
                table.assign(
                    chosen=split == chosen,
                    standard_error=self._standard_errors(split, shares)[table.index],
                    breach_eur=breach.mean(),
                    chance_of_breach=(breach > 0).mean(),
                )
            )
            leaving += (groups := [*self._leaving(split, shares)])
            if split == chosen:
                found.tables["members.csv"] = self._members(shares)
                found.warnings += [w.at(self.group.name) for w in self._warnings(breach, groups)]
        found.tables["splits.csv"] = pd.concat(splits, ignore_index=True)
        if leaving:
            found.tables["leaving.csv"] = pd.DataFrame(leaving)
        return found

    @property
    def fractions(self) -> dict[str, float]:
        """By name, the mean part of the incentive that one meter of each row gets."""
        means = shares_eur(self.rules.split, self._claims).mean(axis=1)
        each = means[: len(self._counts)] / self._counts / max(means.sum(), 1e-12)
        return {m.name: part for m, part in zip(self.group.members, each.tolist(), strict=True)}

    @property
    def _tolerance(self) -> float | None:
        """None unless Shapley values are sampled."""
        return self.method.tolerance if self.method else None

    @cached_property
    def _counts(self) -> Ints:
        return np.array([member.count for member in self.group.members])

    def _of_meters(self, is_wanted: Callable[[Line], bool]) -> Floats:
        """Some lines of each member's plant, added up."""
        owners = {m.meter: i for i, m in enumerate(self.group.members) if m.meter is not None}
        total = np.zeros_like(self.accounts.withdrawn)
        for line in filter(is_wanted, LINES):
            total[[*owners.values()]] += self.accounts.lines[line.name][[*owners]]
        return total

    def _line(self, name: str) -> Floats:
        return self._of_meters(lambda line: line.name == name)

    @cached_property
    def _claims(self) -> Claims:
        accounts, values = self.accounts, self.accounts.shapley
        if self.method:
            values = values.mean(axis=1, keepdims=True) if self._tolerance else values
            values = self.method.players.by_member(values) * self._counts[:, None]
        return Claims(
            self._counts,
            np.array([member.kind == "business" for member in self.group.members]),
            accounts.withdrawn,
            accounts.shared_withdrawal,
            self._of_meters(lambda line: "incentive" in line.part_of),
            values,
            accounts.excess_premium_eur(self.group),
            self.rules.pots,
        )

    def _quantities(self, shares: Floats) -> Iterator[tuple[str, Floats]]:
        accounts, meters = self.accounts, self.group.meters
        yield "consumed_kwh", accounts.withdrawn + self._line("self_consumed")
        yield "produced_kwh", self._line("production")
        yield "self_consumed_kwh", self._line("self_consumed")
        yield "injected_kwh", self._line("injected")
        yield "withdrawn_kwh", accounts.withdrawn
        yield "shared_injection_kwh", self._line("shared_energy")
        yield "shared_withdrawal_kwh", accounts.shared_withdrawal
        yield "bill_savings_eur", (savings := self._line("bill_savings"))
        revenue = self._of_meters(lambda line: line.part_of == ("revenue",))
        if has_price := all(meter.sells for meter in meters):
            yield "sales_eur", revenue - savings
        yield "incentive_share_eur", shares
        benefit = revenue + shares[: len(revenue)]
        for line in LINES:
            if line.sign < 0 and any(map(line.applies, meters)):
                yield f"{line.name}_eur", (costs := self._line(line.name))
                benefit = benefit - costs
        if has_price:  # Else the rest would pass for all that an owner gains.
            yield "benefit_eur", benefit

    def _members(self, shares: Floats) -> pd.DataFrame:
        tables = []
        for quantity, values in self._quantities(shares):
            table = self._described(values)
            table.insert(2, "quantity", quantity)
            table.insert(len(table.columns) - 2, "unit", "kWh" if "_kwh" in quantity else "EUR")
            tables.append(table)
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def _described(self, values: Floats) -> pd.DataFrame:
        """For one meter of each row, and for any fund that gets something."""
        who: list[tuple[str, str, int]] = [(m.name, m.kind, m.count) for m in self.group.members]
        who += [(name, "fund", 1) for name in FUNDS]
        names, kinds, counts = zip(*who[: len(values)], strict=True)
        each = values / np.array(counts)[:, None]
        quantiles = np.quantile(each, [QUANTILES[name] for name in _QUANTILES], axis=1)
        table = pd.DataFrame(
            {
                "community": self.group.name,
                "member": names,
                "mean": each.mean(axis=1),
                "sd": each.std(axis=1, ddof=1) if each.shape[1] > 1 else np.nan,
                **dict(zip(_QUANTILES, quantiles, strict=True)),
                "kind": kinds,
                "count": counts,
            }
        )
        return table[(table.kind != "fund") | values.any(axis=1)]

    @cached_property
    def _errors_eur(self) -> Floats:
        """The standard error of one meter's mean Shapley value, by member."""
        assert self.method
        errors = np.sqrt(self.accounts.summed_variance) / self.method.scenarios
        return self.method.players.by_member(errors)

    def _standard_errors(self, split: Split, shares: Floats) -> Floats:
        errors = np.full(len(shares), np.nan)
        if self._tolerance and split.startswith("shapley"):
            values = self._claims.shapley[:, 0]
            scale = shares[: len(values)].mean(axis=1) / np.where(values > 0, values, np.inf)
            errors[: len(values)] = self._errors_eur * np.where(values > 0, scale, 1)
        return errors

    def _leaving(self, split: Split, shares: Floats) -> Iterator[dict[str, Any]]:
        """The groups that would gain most, in the mean year, by forming their own community."""
        if self.method is None or self._tolerance:
            return
        players, each = self.method.players, shares.mean(axis=1)[: len(self._counts)] / self._counts
        alone = self.accounts.summed_worths / self.method.scenarios
        inside = players.coalitions @ each[[own[0] for own in players.members]]
        gains = (alone - inside)[:-1].round(2)  # The last is everybody.
        noise_eur = 1e-6 * alone[-1]
        for index in np.argsort(-gains, kind="stable")[:_MOST_LEAVING]:
            if gains[index] > noise_eur:
                yield {
                    "community": self.group.name,
                    "split": split,
                    "members": ", ".join(self._names(players.coalitions[index])),
                    "alone_eur": alone[index],
                    "inside_eur": inside[index],
                    "gain_eur": alone[index] - inside[index],
                }

    def _names(self, coalition: Ints) -> list[str]:
        assert self.method
        names = []
        for own, left in zip(self.method.players.members, coalition.tolist(), strict=True):
            for member in (self.group.members[i] for i in own):
                if taken := min(left, member.count):
                    part = f"{taken} of" if taken < member.count else "all"
                    names.append(member.name + (f" ({part} {member.count})" * (member.count > 1)))
                left -= taken
        return sorted(names)

    def _assumptions(self) -> Iterator[str]:
        rules, group = self.rules, self.group
        how = f'the incentive is split by "{rules.split}"'
        if rules.split == "pots":
            pots = [(getattr(rules.pots, pot), words) for pot, words in _POT_WORDS.items()]
            how += f" ({'; '.join(f'{100 * part:g}% {words}' for part, words in pots if part)})"
        is_set = "split" in rules.model_fields_set
        yield how + (
            "." if is_set else '. That is only a default: the members decide. Set "split".'
        )
        if rules.split != "shapley" and self._claims.excess_premium.any():
            yield (
                "the excess premium is set aside first, for consumers that are not businesses "
                "and for any social fund."
            )
        if (self._counts > 1).any():
            yield "where a member has a count, its figures are for each of its meters, not for all."
        if any(line.sign < 0 and line.applies(p) for line in LINES for p in group.meters):
            yield "owners pay their plants' fees, and any running costs in proportion to kWp."
        if self.method is None:
            yield (
                "Shapley values are left out, since they would take long. Set "
                '"shapley_tolerance", or a Shapley split, to have them.'
            )
        elif serving_order(group.meters):
            yield "in Shapley values, batteries run as they do in the whole community."
        if self._tolerance:
            yield (
                "Shapley values are sampled, and their means are used as fractions in every "
                f"scenario. The largest standard error is {self._errors_eur.max():,.3g} EUR, "
                f"against a mean share of {self._mean_share_eur:,.2f} EUR. Who would do better by "
                "leaving is worked out only for small communities."
            )

    @property
    def _mean_share_eur(self) -> float:
        return float(self._claims.whole.mean() / self._counts.sum())

    def _warnings(self, breach: Floats, leaving: list[dict[str, Any]]) -> Iterator[Notice]:
        split, tolerance = self.rules.split, self._tolerance
        if breach.any():
            yield Rank.DECISION.notice(
                "excess-to-businesses",
                'in {percent:.3g}% of scenarios, "{split}" gives excess premium to members who '
                'may not take it: {amount:,.2f} EUR a year on average. Use "shapley-after-excess".',
                percent=100 * float((breach > 0).mean()),
                split=split,
                amount=float(breach.mean()),
            )
        if leaving:
            called = '"{split}"' if "split" in self.rules.model_fields_set else "the default split"
            yield Rank.DECISION.notice(
                "would-leave",
                f"under {called}, {{members}} would earn {{amount:,.2f}} EUR a year more "
                "between them as a community of their own. See leaving.csv.",
                split=split,
                members=leaving[0]["members"],
                amount=float(leaving[0]["gain_eur"]),
            )
        if tolerance and split.startswith("shapley"):
            own = np.abs(self._claims.shapley[:, 0]) / self._counts
            rough = self._errors_eur > tolerance * np.maximum(own, self._mean_share_eur)
            if names := [self.group.members[i].name for i in np.flatnonzero(rough)]:
                yield Rank.DECISION.notice(
                    "rough-shapley-values",
                    "the Shapley values of {members} are less precise than shapley_tolerance "
                    "asks. See standard_error in splits.csv.",
                    members=names,
                )
