"""Numbers, names and paragraphs for people to read."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

MAIN = "model"  # the label, in tables, of the cube or stack whose method was called

_WIDTH = 80


class Column(NamedTuple):
    """How to show one column of scores."""

    title: str
    unit: str = ""
    scale: float = 1
    digits: int = 1

    def text(self, value: float) -> str:
        """The value in `unit`, rounded; a dash if there is none."""
        return "-" if pd.isna(value) else f"{value * self.scale:z,.{self.digits}f}"


def counted(number: int, noun: str) -> str:
    """A number with its noun, as in '1,190 sites'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def wrapped(text: str, indent: str = "") -> str:
    """A paragraph as lines that fit a terminal."""
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def own_name(stated: object, labels: Iterable[str], default: str) -> str:
    """What to call the source that the tables label `MAIN`: the name that it states, if any.

    The other sources are called by their `labels`, which the name must differ from.
    """
    name = " ".join(str(stated or "").split())
    name = default if name in ("", "unknown") else name
    others = set(labels) - {MAIN}
    while name in others:
        name += " (main)"
    return name


def credit_lines(attributes: Iterable[Mapping[str, Any]]) -> list[str]:
    """The providers named in the ``credit`` of some Datasets, one a line, each once."""
    lines = (
        line.strip() for each in attributes for line in str(each.get("credit", "")).split("\n")
    )
    return list(dict.fromkeys(filter(None, lines)))
