"""YAML for study files and `--set`: safe, bounded, and without the surprises of YAML 1.1."""

import re
from pathlib import Path
from typing import Any, ClassVar

import yaml

from dsim.errors import InputError
from dsim.io.tables.files import Document, read_bytes

MAX_BYTES = 2 * 2**20
MAX_DEPTH = 32
MAX_NODES = 500_000
"""Values in a document once its aliases are written out."""

_TAG = "tag:yaml.org,2002:"

# YAML 1.2: `NO` is a name, `1e3` a number and `1:30` text. Dates stay text, and so does 007.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9]\d{0,30}|[1-9]\d{0,2}(_\d{3}){1,9})",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.inf)|\.nan",
    "merge": "<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(_TAG + kind, re.compile(rf"(?:{form})\Z")) for kind, form in _SCALARS.items()]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._nodes = 0
        self._sizes: dict[str, int] = {}

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        is_alias, before = isinstance(event, yaml.AliasEvent), self._nodes
        if is_alias and event.anchor in self.anchors and event.anchor not in self._sizes:
            raise _fault(f'the alias "{event.anchor}" refers to itself', event.start_mark)
        self._nodes += self._sizes.get(event.anchor, 1) if is_alias else 1
        if self._nodes > MAX_NODES:
            raise _fault(f"past the limit of {MAX_NODES:,} values, with aliases", event.start_mark)
        if self._depth >= MAX_DEPTH:
            raise _fault(f"nested past the limit of {MAX_DEPTH} levels", event.start_mark)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not is_alias:
            _refuse_repeated_keys(node)
            if event.anchor:
                self._sizes[event.anchor] = self._nodes - before
        return node


def _refuse_repeated_keys(node: yaml.Node | None) -> None:
    seen: dict[str, int] = {}
    for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                problem = f'"{key.value}" is already set on line {seen[key.value]}'
                raise _fault(problem, key.start_mark)
            seen[key.value] = key.start_mark.line + 1


def _fault(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


def read_yaml(path: Path | str) -> object:
    name = str(path)
    return parse_yaml(Document(name, read_bytes(name, Path(path), MAX_BYTES)).text(), name)


def parse_yaml(text: str, where: str) -> object:
    """The value of a YAML text; `where` names it in messages."""
    if len(text) > MAX_BYTES:
        raise InputError(f"{where}: is past the limit of 2 MiB. Put the sites in a table.")
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = ", ".join(filter(None, [error.context, error.problem]))
        raise InputError(f"{where}, line {line}: {problem}. {_cure(problem)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{where}, line {line}: holds a control character. Delete it.") from None
    except (ValueError, LookupError, AttributeError) as error:
        raise InputError(f"{where}: a value does not fit its tag ({error}). Remove it.") from None


def _cure(problem: str) -> str:
    if "'\\t'" in problem:
        return "Use spaces, not tabs."
    if "escape" in problem:
        return "Write paths with / or in single quotes."
    if "already set" in problem:
        return "Keep one of them."
    if "limit" in problem or "itself" in problem:
        return "Write the study more simply."
    return "Check the indentation, brackets and quotes there."
