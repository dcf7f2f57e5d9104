"""Queries of InfluxDB's series."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from connectors.archives.base import (
    BULK_TIMEOUTS,
    HistorianArchive,
    PastRefused,
    StoredValue,
    TooMany,
    one_for_each_time,
)
from connectors.archives.cells import NO_QUALITY, sample_of
from connectors.influxdb.client import Answer, InfluxQlClient, quoted
from connectors.influxdb.series import split_series
from connectors.influxdb.settings import InfluxAddress, InfluxSource
from connectors.listing import BrowseOptions, ListedTag, TagListing
from connectors.readings import BAD
from connectors.settings import TagSpec
from connectors.states import STATE_UNIT

_STATEMENTS_A_REQUEST = 20  # keeps the address within the 8 kB that proxies take
_MOST_SERIES = 100_000
_NANO = 10**9


class InfluxArchive(HistorianArchive):
    def __init__(self, source: InfluxSource) -> None:
        super().__init__(f"{source.url}, database {source.database}")
        self._source, self._client = source, InfluxQlClient(source)

    def close(self) -> None:
        self._client.close()

    def newest(
        self, tags: Sequence[TagSpec], start: float, end: float, *, bulk: bool = False
    ) -> dict[str, StoredValue]:
        found = {}
        for tag, answer in self._select(tags, start, end, "ORDER BY time DESC LIMIT 1", bulk):
            lasts = [(self._samples(tag, series)[-1], series) for series in answer]
            lasts.sort(key=lambda pair: -pair[0].time)
            if len(lasts) > 1 and lasts[0][0].time - lasts[1][0].time <= self._hold_s(tag):
                found[tag.name] = StoredValue(
                    lasts[0][0].time, math.nan, BAD, _several(lasts[0][1], lasts[1][1])
                )
            elif lasts:
                found[tag.name] = lasts[0][0]
        return found

    def between(
        self, tags: Sequence[TagSpec], start: float, end: float, most: int
    ) -> dict[str, list[StoredValue]]:
        found, left = {}, most
        share = max(most // len(tags), 1)  # so that no one answer is larger than all may be
        for tag, answer in self._select(tags, start, end, f"LIMIT {share + 1}", bulk=True):
            counts = [len(series["values"]) for series in answer]
            if max(counts, default=0) > share or (left := left - sum(counts)) < 0:
                raise TooMany
            runs = sorted(((self._samples(tag, each), each) for each in answer), key=lambda r: r[0][0].time)
            # One series may follow another, as when a collector is renamed. Two at once are two instruments.
            for (earlier, one), (later, other) in pairwise(runs):
                if later[0].time <= earlier[-1].time:
                    raise PastRefused(f"{tag.name}: {_several(one, other)}")
            found[tag.name] = one_for_each_time([sample for samples, _ in runs for sample in samples])
        return found

    def list_series(self, options: BrowseOptions) -> TagListing:
        statements = ["SHOW FIELD KEYS", f"SHOW SERIES LIMIT {_MOST_SERIES}"]
        answers = self._client.query(statements, {}, BULK_TIMEOUTS * self._source.timeout)
        fields: dict[str, dict[str, str]] = defaultdict(dict)
        for measurement in answers[0]:
            fields[measurement["name"]] |= dict(measurement["values"])
        keys = sorted(key for part in answers[1] for (key,) in part["values"])
        listing = TagListing(complete=len(keys) < _MOST_SERIES)
        for key in keys:
            name, tags = split_series(key)
            for field, kind in fields[name].items():
                path = (name, *tags.values()) + (field,) * (field != "value")
                if field == self._source.quality_field or not options.takes(path):
                    continue
                if len(listing.tags) == options.limit:
                    listing.complete = False
                    return listing
                address: dict[str, object] = {"series": key} | ({} if field == "value" else {"field": field})
                listing.tags.append(ListedTag(path, address, unit=STATE_UNIT if kind == "boolean" else None))
        return listing

    def _select(
        self, tags: Sequence[TagSpec], start: float, end: float, ending: str, bulk: bool
    ) -> Iterator[tuple[TagSpec, Answer]]:
        timeout_s = self._source.timeout * (BULK_TIMEOUTS if bulk else 1)
        for first in range(0, len(tags), _STATEMENTS_A_REQUEST):
            part, statements = tags[first : first + _STATEMENTS_A_REQUEST], []
            values: dict[str, object] = {"t0": _nanoseconds(start), "t1": _nanoseconds(end)}
            for tag in part:
                measurement, wanted = split_series(_address(tag).series)
                conditions = ["time >= $t0", "time < $t1"]
                for name, value in wanted.items():
                    conditions.append(f"{quoted(name)}::tag = $v{len(values)}")
                    values[f"v{len(values)}"] = value
                fields = ", ".join(f"{quoted(field)}::field" for field in self._fields(tag))
                where = " AND ".join(conditions)
                statements.append(
                    f"SELECT {fields} FROM {quoted(measurement)} WHERE {where} GROUP BY * {ending}"
                )
            yield from zip(part, self._client.query(statements, values, timeout_s), strict=True)

    def _fields(self, tag: TagSpec) -> list[str]:
        address = _address(tag)
        return list(filter(None, [address.field, address.quality_field or self._source.quality_field]))

    def _hold_s(self, tag: TagSpec) -> float:
        return _address(tag).stale_after or self._source.stale_after

    def _samples(self, tag: TagSpec, series: dict[str, Any]) -> list[StoredValue]:
        zero = self._source.quality_zero
        return [
            sample_of(time / _NANO, value, quality[0] if quality else NO_QUALITY, tag.is_state, zero)
            for time, value, *quality in series["values"]
        ]


def _address(tag: TagSpec) -> InfluxAddress:
    assert isinstance(tag.address, InfluxAddress)
    return tag.address


def _nanoseconds(seconds: float) -> int:
    return round(seconds * 1000) * 10**6


def _several(one: dict[str, Any], other: dict[str, Any]) -> str:
    tags, others = one.get("tags", {}), other.get("tags", {})
    apart = ", ".join(name for name in tags if tags[name] != others.get(name))
    return f"its `series` takes in several at once, which differ in {apart}; add that tag to it"
