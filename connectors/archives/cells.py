"""A historian's value and quality, as a sample."""

import math
import re
from decimal import Decimal
from functools import lru_cache

from connectors.archives.base import StoredValue
from connectors.readings import BAD, GOOD, UNCERTAIN
from connectors.scans import Quality
from connectors.states import state_of_word

NO_QUALITY = object()  # the tag has no column or field for one
_STATUS_CODE = re.compile(
    r".*\((0x[0-9a-fA-F]{1,8})\)\s*"
)  # ends the text that Telegraf gives an OPC UA status


def sample_of(time: float, value: object, quality: object, is_state: bool, zero: str | None) -> StoredValue:
    """`zero` is what a quality of 0 means, if the plant file says."""
    judged, reason = (
        (GOOD, "") if quality is NO_QUALITY else _judge(str(quality)[:200], quality is None, zero)
    )
    if judged >= BAD:
        return StoredValue(time, math.nan, BAD, reason)
    if isinstance(value, float | int):
        return StoredValue(time, value, judged, reason)
    if value is None:
        return StoredValue(time, math.nan, BAD, "the stored value is NULL")
    if is_state and isinstance(value, str) and (state := state_of_word(value)) is not None:
        return StoredValue(time, state, judged, reason)
    try:
        if isinstance(value, Decimal) or (isinstance(value, str) and "_" not in value):
            return StoredValue(time, float(value), judged, reason)
    except ValueError:
        pass
    kind = "neither on nor off" if is_state else "not a number"
    return StoredValue(time, math.nan, BAD, f"the stored value {str(value)[:40]!r} is {kind}")


@lru_cache(maxsize=1000)
def _judge(text: str, is_null: bool, zero: str | None) -> tuple[Quality, str]:
    """By the words and codes that recordings are read with."""
    import numpy as np
    import polars as pl  # slow to load, and many tables have no quality

    from connectors.recordings.conventions import Conventions
    from connectors.recordings.qualities import read_quality
    from connectors.recordings.report import ReadReport

    if is_null or not text.strip():
        return UNCERTAIN, "its stored quality is empty"
    said = f"its stored quality is {text[:40]!r}"
    if status := _STATUS_CODE.fullmatch(text):
        text, zero = status[1], "good"
    if zero is None and re.fullmatch(r"\s*[01](\.0*)?\s*", text):
        return BAD, f'{said}, which is good in some systems; set quality_zero = "good" or "bad"'
    lines = np.zeros(1, np.int64)
    (code,) = read_quality(pl.Series([text]), lines, "unknown", zero or "bad", Conventions(), ReadReport())
    return Quality(code), said if code else ""
