"""The manual's pages, read as a user would follow them."""

import re
import shlex
import textwrap

from dsim_flows.cli import app
from typer.testing import CliRunner

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))


def all_blocks(page):
    """The language and the text of each fenced block, in order."""
    found = re.findall(r"```(\w+)\n(.*?) *```", page.read_text(), re.DOTALL)
    return [(language, textwrap.dedent(text)) for language, text in found]


def blocks(page, language):
    return [text for own, text in all_blocks(page) if own == language]


def commands(block):
    """Each command as its words."""
    return [shlex.split(line) for line in block.replace("\\\n", " ").splitlines()]


def call_dsim(*arguments):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
