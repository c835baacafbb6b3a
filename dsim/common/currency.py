"""A study's currency. Inside dsim all money is named in euros, whatever it is.

Names are changed where a study is loaded and where results are written. No amount is converted.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator

from dsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

EUR = "EUR"
_NAMING_COLUMNS = ("quantity", "unit")
"""Those of a table whose cells are dsim's own names."""


def _iso_code(given: str) -> str:
    if not re.fullmatch(r"[A-Za-z]{3}", given) or given.lower() in ("kwh", "mwh", "kwp"):
        raise ValueError(f'"{given}" is no currency. Give its ISO code, such as GBP or USD')
    return given.upper()


CurrencyCode = Annotated[str, AfterValidator(_iso_code)]


def _words_for(code: str) -> str:
    """As a unit, and as a part of a key. Neither can occur within base 64."""
    lower = code.lower()
    return rf"(?<![\w+/]){code}(?!\w)|(?<=_){lower}(?![a-z])|(?<![\w+/]){lower}(?=_)"


@dataclass(frozen=True)
class Currency:
    code: str = EUR
    own_texts: tuple[str, ...] = ()
    """The user's names that hold a word for the euro, and stay as they are."""

    @classmethod
    def of(cls, study: Mapping[str, Any]) -> Self:
        """Of a study as the manifest has it."""
        if (code := study.get("currency", EUR)) == EUR:
            return cls()
        holds_one = re.compile(f"{_words_for(EUR)}|euros").search
        own = {text for text in _texts(study) if holds_one(text)} - {EUR}
        return cls(code, tuple(sorted(own, key=lambda text: (-len(text), text))))

    @property
    def is_euro(self) -> bool:
        return self.code == EUR

    @cached_property
    def _euro_words(self) -> re.Pattern[str]:
        kept = "|".join(map(re.escape, self.own_texts)) or "(?!)"
        return re.compile(rf"(?P<kept>{kept})|{_words_for(EUR)}|(?<= )euros\b")

    def written(self, text: str) -> str:
        """A key, a unit or any text of dsim's, as the user is to see it."""
        if self.is_euro:
            return text
        return self._euro_words.sub(
            lambda word: word["kept"] or (self.code.lower() if word[0] == "eur" else self.code),
            text,
        )

    def sentence(self, text: str) -> str:
        """One that names the currency already may be telling it from the euro, and is left so."""
        return text if re.search(rf"\b{self.code}\b", text) else self.written(text)

    def in_euro_names(self, name: str) -> str:
        """The reverse of `written`, for a key, a column or a unit."""
        return re.sub(_words_for(self.code), lambda word: EUR if word[0].isupper() else "eur", name)

    @contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            error.args = ("\n".join(map(self.sentence, str(error).split("\n"))),)
            raise


def _texts(content: object) -> Iterator[str]:
    if isinstance(content, Mapping | list):
        for inner in content.values() if isinstance(content, Mapping) else content:
            yield from _texts(inner)
    elif isinstance(content, str):
        yield content


def renamed_keys(content: Any, rename: Callable[[str], str]) -> Any:
    """A study's keys, or a warning's facts. Labels are the user's own."""
    if isinstance(content, list):
        return [renamed_keys(inner, rename) for inner in content]
    if not isinstance(content, dict):
        return content
    return {
        rename(key) if isinstance(key, str) else key: (
            inner if key == "labels" else renamed_keys(inner, rename)
        )
        for key, inner in content.items()
    }


def renamed_table(table: "pd.DataFrame", rename: Callable[[str], str]) -> "pd.DataFrame":
    cells = {
        column: table[column].map({own: rename(own) for own in table[column].dropna().unique()})
        for column in _NAMING_COLUMNS
        if column in table and table[column].dtype.kind not in "fi"
    }
    return table.assign(**cells).rename(columns=lambda name: rename(str(name)))
