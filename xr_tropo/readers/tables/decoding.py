"""Telling the encoding of a text file, and converting it to UTF-8.

General detectors need sentences, and a table has only a few names. So the rules here ask which
encoding makes those names consist of the everyday characters of its language.
"""

import codecs
import re
import unicodedata

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The bytes of everyday characters: hangul (KS X 1001), kana and first-level kanji (JIS X 0208),
# and first-level hanzi (GB 2312). GB 18030 contains GBK.
_EVERYDAY = {
    "cp949": re.compile(rb"[\xb0-\xc8][\xa1-\xfe]"),
    "cp932": re.compile(rb"(?s)[\x82\x83\x88-\x98]."),
    "gb18030": re.compile(rb"[\xb0-\xd7][\xa1-\xfe]"),
}
_SAMPLE = 2**18  # bytes


def as_utf8(data: bytes, given: str | None) -> tuple[bytes, str | None]:
    """The text in UTF-8 with plain line ends, and the encoding if it had to be guessed."""
    certain = _unicode_encoding(data)
    encoding = certain or given or _guess(data)
    guess = None if certain or given else encoding
    if certain != "utf-8":
        data = data.decode(encoding, errors="replace").encode()
    if not data.isascii():
        # Files joined end to end have several marks; those pasted from the web, no-break spaces.
        data = data.replace(codecs.BOM_UTF8, b"").replace("\xa0".encode(), b" ")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), guess  # the end-of-file mark of DOS


def decode_name(name: bytes, given: str | None) -> tuple[str, str | None]:
    """A file's name, and the encoding if it had to be guessed. Zip's own is that of DOS."""
    if encoding := _unicode_encoding(name) or given:
        return name.decode(encoding, errors="replace"), None
    guess = _east_asian(name) or ("cp866" if re.search(rb"[\x80-\xf1]{3}", name) else "cp437")
    return name.decode(guess), guess


def is_surely_right(name: str, guess: str) -> bool:
    """Whether a name shows that a guess was right: by being Russian or Western words."""
    russian, western = "[А-ЯЁ]?[а-яё]+|[А-ЯЁ]+", "(?!.*[À-ÿ]{3})[A-ZÀ-Þ]?[a-zß-ÿ]+|[A-ZÀ-Þ]+"
    words = [word for word in re.split(r"[\s\d.,()'/_-]+", name) if not word.isascii()]
    if words and guess == "cp1251" and _east_asian(name.encode(guess, "replace")):
        return False
    return all(re.fullmatch(f"{russian}|{western}", word) for word in words)


def _unicode_encoding(data: bytes) -> str | None:
    """UTF-8, UTF-16 or UTF-32, if the bytes are clearly one of them."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if high_bytes.count(0) * 2 > len(high_bytes) > 0 and b"\0\0" not in data[:400]:
            return encoding
    if data.isascii():
        return "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    # One short Chinese name in twenty is also valid UTF-8, as a jumble of other alphabets.
    return None if _mixes_alphabets(_sample(data).decode()) and _east_asian(data) else "utf-8"


def _mixes_alphabets(text: str) -> bool:
    """Whether each run of two-byte characters has characters of more than one kind."""
    runs = set(re.findall(r"[^\x00-\x7f]+", unicodedata.normalize("NFC", text)))
    return all(
        max(run) < "\u0800"
        and not run.startswith(("°", "\xa0"))
        and len({unicodedata.name(character, "?").split()[0] for character in run}) > 1
        for run in runs
    )


def _guess(data: bytes) -> str:
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - broken
    if sound >= 4 * broken > 0 or data.startswith(codecs.BOM_UTF8):
        return "utf-8"  # with a stray byte
    russian_capitals = not re.search(rb"[\x80-\xbf\xe0-\xff]", data)
    if not russian_capitals and (encoding := _east_asian(data)):
        return encoding
    if sound >= broken:
        return "utf-8"
    # Russian words are runs of high bytes; Western accents come one or two at a time.
    return "cp1251" if re.search(rb"[\xc0-\xff]{3}", data) else "cp1252"


def _east_asian(data: bytes) -> str | None:
    """The Korean, Japanese or Chinese encoding in which most characters are everyday ones."""
    scores = {}
    for encoding, everyday in _EVERYDAY.items():
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Inside a Latin word, a high byte is an accent or an apostrophe.
        letters = set(re.findall(r"(?<![A-Za-z])[^\W\dA-Za-z_]", _sample(data).decode(encoding)))
        common = [letter for letter in letters if everyday.fullmatch(letter.encode(encoding))]
        if len(common) < 2 or 3 * len(common) < 2 * len(letters):
            continue
        scores[encoding] = len(common) / len(letters)
        # All hangul is also everyday Chinese, but Chinese read as hangul has odd syllables.
        if encoding == "cp949":
            usual = sum(map(_is_usual_syllable, common)) / len(letters)
            scores[encoding] = 2 if len(common) == len(letters) and usual >= 0.75 else usual - 0.1
    return max(scores, key=scores.__getitem__, default=None)


def _is_usual_syllable(hangul: str) -> bool:
    """As in Korean place names: no doubled first consonant, and k, n, l, m, p or ng last."""
    letters = unicodedata.normalize("NFD", hangul)
    return letters[0] not in "ᄁᄄᄈᄊᄍ" and set(letters[2:]) <= set("ᆨᆫᆯᆷᆸᆼ")


def _sample(data: bytes) -> bytes:
    """Whole lines, from the first that is not ASCII."""
    first = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, first.start() if first else 0) + 1
    end = data.find(b"\n", start + _SAMPLE)
    return data[start : end if end > 0 else None]
