"""Reading numbers, angles, blanks and ids from the text of a cell."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

BLANKS = frozenset(
    {"", "m", "na", "n/a", "n.a.", "nan", "nat", "<na>", "null", "none", "nil", "nd", "missing"}
    | {"no data", "nodata", "#n/a", "#н/д", "н/д", "нд", "нет", "нет данных", "?", "."}
)
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_FILLER = re.compile(r"[-–—*/]+")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand, or one and a bit
_ANGLE = re.compile(
    r"(-?)([\d.]+)\s*(?:[°:d ]\s*(?:([\d.]+)\s*['′: ]?\s*(?:([\d.]+)\s*[\"′']*)?)?)?\s*([nsew]?)"
)


def distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's place in a list of the distinct cells, as trimmed text. Missing cells are ''."""
    codes, cells = pd.factorize(column)
    texts = [str(cell).strip() for cell in cells]
    if (codes < 0).any():
        return np.where(codes < 0, len(texts), codes), [*texts, ""]
    return codes, texts


def is_blank(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.casefold() in BLANKS or bool(_FILLER.fullmatch(text))


def identifier(text: str) -> str:
    """A station id without what a spreadsheet adds to numbers. 'NA' and '007' stay as they are."""
    text = unicodedata.normalize("NFC", text).translate(_FULL_WIDTH)
    if re.fullmatch(r"\d+[.,]0|[1-9]\d?[,\s]\d{3}", text):
        return re.sub(r"[.,]0$|\D", "", text)
    return text


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that some cell uses in a way that can only be decimal."""
    return {
        mark[1]
        for text in texts
        if (mark := re.search(r"\d([.,])\d+$", text)) and not _GROUPED.fullmatch(text)
    }


def number(text: str, thousands: str = "") -> float:
    """The value of a cell, or NaN. A lone mark is decimal, unless it is `thousands`."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text).lower())
    if re.fullmatch(r"[-+]0\d{3},\d", text):  # NOAA's tenths and quality code: no decimal comma
        return np.nan
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text)
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", text):
        text = "-" + (negative[1] or negative[2])
    if "," in text and "." in text:
        thousands = min(",.", key=text.index)
    if thousands:
        text = re.sub(rf"[{thousands}](?=\d{{3}}(?!\d))", "", text)
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else np.nan


def angle(text: str) -> float:
    """Degrees from a number, or from the likes of ``55.93N`` and ``158°40'12"E``."""
    parts = _ANGLE.fullmatch(unicodedata.normalize("NFKC", text).lower().replace(",", "."))
    if not parts:
        return number(text)
    sign, degrees, minutes, seconds, side = parts.groups("0")
    if number(minutes) >= 60 or number(seconds) >= 60:
        return np.nan
    size = number(degrees) + number(minutes) / 60 + number(seconds) / 3600
    return -size if sign or side in ("s", "w") else size
