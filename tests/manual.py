"""The code in the manual's pages. Blocks marked ``python`` or ``sh`` are run."""

import re
import shlex
from pathlib import Path

from click.testing import CliRunner

from xr_tropo.cli import main

ROOT = Path(__file__).resolve().parents[1]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def snippets(text, language):
    """Each block, preceded by blank lines so that a traceback gives the line of the page."""
    for block in FENCED.finditer(text):
        if block[2] == language:
            code = re.sub(f"(?m)^{block[1]}", "", block[3])
            yield "\n" * text.count("\n", 0, block.start(3)) + code


def run_commands(page):
    """Run the page's ``sh`` blocks, and return what they print on stderr."""
    script = "".join(snippets(page.read_text("utf-8"), "sh")).replace("\\\n", "")
    commands = [shlex.split(line) for line in script.splitlines() if line]
    assert commands
    printed = ""
    for program, *words in commands:
        assert program == "xr-tropo"
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed += result.stderr
    return printed
