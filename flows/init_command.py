"""`dsim init`: write a first study, from the user's files if there are any."""

import sys
from collections.abc import Callable
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.core import TyperCommand

from dsim.errors import InputError, listing

if TYPE_CHECKING:
    from dsim.study.starter.recognise import Question

_MOST_LINES = 12


class ManyFiles(TyperCommand):
    """Reads `--from a b`, which is what a shell makes of `--from *.csv`, as `--from a --from b`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spelled: list[str] = []
        for word in args:
            after_a_file = spelled[-2:-1] == ["--from"] or "".join(spelled[-1:]).startswith(
                "--from="
            )
            is_file = not word.startswith("-") and not word.lower().endswith((".yaml", ".yml"))
            spelled += ["--from", word] if after_a_file and is_file else [word]
        return super().parse_args(ctx, spelled)


def init(
    path: Annotated[Path, Argument(help="Where to write it.")] = Path("study.yaml"),
    files: Annotated[
        list[str] | None,
        Option("--from", help="Histories, prices and loads, or a folder.", metavar="FILE…"),
    ] = None,
    overrides: Annotated[
        list[str] | None, Option("--set", help="Give a study key.", metavar="KEY=VALUE")
    ] = None,
) -> None:
    """Write a commented study file, from your own files or as an example."""
    from dsim.study.starter import writing

    from . import terminal

    path = writing.free_path(path)
    if files or overrides:
        _from_files(path, files or [], overrides or [])
    else:
        writing.write_study(path, writing.template())
        terminal.out.print(f'Wrote {path}. Point it at your data, then run "dsim check {path}".')


def _from_files(path: Path, files: list[str], overrides: list[str]) -> None:
    from dsim.pipeline.checking.review import reviewed_plan
    from dsim.pipeline.reading.inputs import missing_downloads
    from dsim.study.load import load_study
    from dsim.study.starter.compose import compose
    from dsim.study.starter.draft import dotted
    from dsim.study.starter.text import study_text
    from dsim.study.starter.writing import write_study

    from . import terminal

    ask = _Interview().ask if sys.stdin.isatty() and sys.stdout.isatty() else None
    draft, unused = compose(path, files, overrides, ask)
    write_study(path, study_text(draft))
    for label, lines in ("Assumed", list(dict.fromkeys(draft.assumptions))), ("Not used", unused):
        more = [f"{len(lines) - _MOST_LINES} more."] if len(lines) > _MOST_LINES else []
        terminal.notes(lines[:_MOST_LINES] + more, label)
    say, name = terminal.out.print, quote(str(path))
    if draft.open:
        keys = listing(map(dotted, draft.open), _MOST_LINES)
        say(
            f'Wrote {path}. Fill in each ??? in it, then run "dsim check {name}". They are: {keys}.'
        )
        return
    try:
        if not missing_downloads(load_study(path)):
            reviewed_plan(path)
    except InputError as error:
        say(f"Wrote {path}, but it will not run until this is mended:\n{error}")
    else:
        say(f'Wrote {path}. Run it with "dsim run {name}".')


class _Interview:
    """Questions in a terminal. An empty reply passes over one, and Ctrl-D over all the rest."""

    def __init__(self) -> None:
        self._begun = self._ended = False

    def ask(self, key: str, question: "Question", parse: Callable[[str], object]) -> object:
        from .terminal import out

        if self._ended:
            return None
        if not self._begun:
            out.print("The files leave some things open. Enter skips a question, Ctrl-D the rest.")
            self._begun = True
        choices = f" One of: {listing(question.choices, 25)}." if question.choices else ""
        out.print(f"\n{question.text}{choices}")
        while True:
            try:
                reply = input(f"{key}: ").strip()
            except EOFError:
                out.print()
                self._ended = True
                return None
            try:
                return parse(reply) if reply else None
            except ValueError as error:
                out.print(str(error))
