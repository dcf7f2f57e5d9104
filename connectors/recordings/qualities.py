"""Quality columns: words, and the number codes of OPC and the historians."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from connectors.recordings.conventions import Conventions
from connectors.recordings.names import fold
from connectors.recordings.report import ReadReport
from connectors.recordings.stamps import Ints
from connectors.recordings.table import distinct
from connectors.scans import Quality

Scheme = Literal["opc", "wonderware", "validity", "factorytalk", "unknown"]
_WORDS = {
    Quality.GOOD: r"good(?!.*\bbad).*|ok|g|valid|normal|true|gut|buen[oa]|bon(ne)?|хорош.*|норма|добр.*",
    Quality.UNCERTAIN: r"(uncertain|doubtful|questionable|suspect|substituted|unsicher|сомнит|сумнів).*",
    Quality.STALE: r"stale",
}
_UA_UNCERTAIN, _UA_BAD = 0x4000_0000, 0x8000_0000
_KNOWN_SHARE = 0.8
_WONDERWARE = {0: Quality.GOOD, 133: Quality.GOOD, 16: Quality.UNCERTAIN}


def read_quality(
    cells: pl.Series,
    lines: Ints,
    scheme: Scheme,
    zero: str | None,
    conventions: Conventions,
    report: ReadReport,
) -> NDArray[np.uint8]:
    """Quality codes of the cells: good if blank, and bad unless known to be good or uncertain."""
    texts, which = distinct(cells)
    words = [fold(text) for text in texts]
    codes = [_code(word) for word in words]
    zero = zero or {"wonderware": "good", "unknown": conventions.get("quality")}.get(scheme, "bad")
    if scheme == "wonderware" and 192 in codes:
        zero = "bad"
    if zero is None:
        zero = _zero_means([code for code in codes if code is not None])
        if zero:
            conventions.settle("quality", zero)
        elif 1 in codes and 0 not in codes:  # a file in which every row is bad would be of no use
            conventions.wait("quality")
            report.note("a quality of 1 was taken for good; see --quality-zero")
        elif 0 in codes:
            line = lines[np.argmax(which == codes.index(0))]
            conventions.wait(
                "quality",
                f"line {line}: a quality of 0 means good in some systems and bad in others, and the file "
                "does not show which; set --quality-zero good or --quality-zero bad, or "
                "--quality-column none",
            )
    meanings = [
        _by_word(word, scheme) if code is None else _by_code(code, zero == "good", scheme)
        for word, code in zip(words, codes, strict=True)
    ]
    for text, word, code, meaning in zip(texts, words, codes, meanings, strict=True):
        if meaning == Quality.BAD and code is None and not word.startswith("bad"):
            report.count_as_bad(text)
    return np.array(meanings, np.uint8)[which]


def speaks_of_quality(cell: str) -> bool:
    word = fold(cell)
    return word in ("0", "192") or word.startswith(("good", "bad", "ok", "uncertain"))


def could_be_quality(cells: Sequence[str]) -> bool:
    """Whether most are the words or codes of some system, as against a GPS fix or the grade of an ore."""

    def is_known(word: str) -> bool:
        if (code := _code(word)) is None:
            return word.startswith("bad") or _by_word(word, "unknown") != Quality.BAD
        return code in (0, 1, 133) or (code % 4 == 0 and code < 92) or code >= 192

    words = [fold(cell) for cell in cells]
    if any(
        _code(word) is None and is_known(word) for word in words
    ):  # among words, any other is a fault's name
        return True
    return sum(map(is_known, words)) >= _KNOWN_SHARE * len(words)


def _code(word: str) -> int | None:
    if found := re.fullmatch(r"(-?[0-9]{1,10})(?:[.,]0*)?", word):
        return int(found[1]) % 2**32
    return int(word, 16) if re.fullmatch(r"0x[0-9a-f]{1,8}", word) else None


def _zero_means(codes: list[int]) -> str | None:
    if any(192 <= code < 224 for code in codes):
        return "bad"
    return "good" if any(code == 133 or _UA_UNCERTAIN <= code < 0xC000_0000 for code in codes) else None


def _by_word(word: str, scheme: Scheme) -> Quality:
    if scheme == "factorytalk" and word == "s":
        return Quality.STALE
    known = (quality for quality, pattern in _WORDS.items() if re.fullmatch(pattern, word))
    return next(known, Quality.BAD) if word else Quality.GOOD


def _by_code(code: int, zero_is_good: bool, scheme: Scheme) -> Quality:
    if code >= _UA_UNCERTAIN:
        return Quality.UNCERTAIN if code < _UA_BAD else Quality.BAD
    if zero_is_good:
        return _WONDERWARE.get(code, Quality.BAD)
    if code == 1 and scheme in ("validity", "unknown"):
        return Quality.GOOD
    if 256 <= code < 1024:  # Ignition's own faults, some of which have OPC's good bits
        return Quality.BAD
    return {192: Quality.GOOD, 64: Quality.UNCERTAIN}.get(code & 192, Quality.BAD)
