"""A study in another currency has that currency's code in its keys, where dsim has `eur`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dsim.common.currency import EUR, Currency, CurrencyCode, renamed_keys
from dsim.common.problems import Problem
from dsim.common.settings import Settings


def _sections(base: type[Settings]) -> Iterator[type[Settings]]:
    for section in base.__subclasses__():
        yield section
        yield from _sections(section)


class MoneyKeys:
    """Gives keys dsim's own names, and notes each that was written for the euro by mistake."""

    def __init__(self, given: object, label: str) -> None:
        self.currency, self._label = Currency(), label
        with suppress(ValidationError):  # The schema will say what is wrong with it.
            self.currency = Currency(TypeAdapter(CurrencyCode).validate_python(given or EUR))
        keys = {key for section in _sections(Settings) for key in section.model_fields}
        self._own = {name: key for key in keys if (name := self.currency.written(key)) != key}
        self.problems: list[Problem] = []

    def key(self, dotted: str, where: str = "") -> str:
        if self.currency.is_euro or dotted.startswith("labels.") or ".labels." in dotted:
            return dotted
        for step in (step for step in dotted.split(".") if step in self._own.values()):
            code, name = self.currency.code, self.currency.written(step)
            cure = f'Write "{name}", with its amount in {code}: nothing is converted.'
            text = f'"{step}" is in euros, but the study is in {code}. {cure}'
            self.problems.append(Problem(text, where or self._label))
        return ".".join(self._own.get(step, step) for step in dotted.split("."))

    def within(self, content: Any) -> Any:
        return content if self.currency.is_euro else renamed_keys(content, self.key)

    def told(self, problem: Problem) -> Problem:
        """With the names that the user wrote."""
        written, sentence = self.currency.written, self.currency.sentence
        return Problem(sentence(problem.text), written(problem.where), problem.key, problem.owner)
