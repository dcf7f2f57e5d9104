"""What each column of a table is for, from its heading and its first rows."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import accumulate

from connectors.errors import InputError
from connectors.recordings import names
from connectors.recordings.options import ReadOptions
from connectors.recordings.qualities import Scheme, could_be_quality, speaks_of_quality
from connectors.recordings.report import ReadReport, listed, quoted
from connectors.recordings.stamps import Kind, is_number, kind_of
from connectors.recordings.table import Header
from connectors.states import state_of_word

_ROLE = re.compile(r"(.+?)[ ._/:-]+(time ?stamp|time|valuey?|quality|status|q)", re.IGNORECASE)
_INFLUX_OWN = ("", "result", "table", "_start", "_stop", "_time", "_value", "_field", "_measurement")
_MOST_COUNTED = 10
_NO_TIMES = "set --time-column, or --start and --step if the rows have none"
_MAKERS = {
    "datasource": "PI",
    "opcquality": "Wonderware",
    "varname": "WinCC",
    "tstamp": "Ignition",
    "millitm": "FactoryTalk",
    "numericid": "Kepware",
    "measurement": "InfluxDB",
    "series": "Grafana",
}


@dataclass(frozen=True)
class TimeColumns:
    heading: str
    kind: Kind
    main: int
    clock: int | None = None  # the time of day, where `main` has only the date
    milliseconds: int | None = None
    serial: int | None = None  # WinCC's Time_ms
    zone: int | None = None
    of_pair: bool = False  # its heading is mostly the name of a tag
    step_s: float | None = None  # where rows have no times, and are counted; `main` is then any column
    counted: tuple[int, ...] = ()  # a row counts if any of these is filled


@dataclass(frozen=True)
class RecordedColumn:
    """A column of values in a wide table."""

    name: str
    time: TimeColumns
    value: int
    unit: str
    quality: int | None
    scheme: Scheme


@dataclass(frozen=True)
class WideLayout:
    title: str
    series: list[RecordedColumn]
    own_times: bool  # each series has a time column of its own


@dataclass(frozen=True)
class LongLayout:
    title: str
    time: TimeColumns
    name: list[int]  # joined by "/"
    value: list[int]  # the first that is filled counts
    quality: int | None
    scheme: Scheme
    stated_unit: str
    unit: int | None
    marker: int | None  # FactoryTalk's begin and end of logging
    indexed: bool  # names are FactoryTalk's tag indexes


class _Columns:
    def __init__(self, header: Header, matcher: names.Matcher, options: ReadOptions) -> None:
        self.options = options
        self.header, self.matcher, self.names = header, matcher, header.names
        self.keys = [names.key(name) for name in header.names]
        self.kinds = [self._kind(place) for place in range(len(self.keys))]

    def cells(self, place: int) -> list[str]:
        return [row[place] for row in self.header.sample if row[place]]

    def _kind(self, place: int) -> Kind | None:
        cells = self.cells(place)[: 40 if len(self.keys) < 200 else 5]
        counts: Counter[Kind] = Counter(kind for cell in cells if (kind := kind_of(cell)))
        if counts["datetime"]:  # spreadsheets write midnight as a bare date
            counts["datetime"] += counts.pop("date", 0)
        return counts.most_common(1)[0][0] if counts.total() * 3 >= len(cells) > 0 else None

    def named(self, words: tuple[str, ...]) -> list[int]:
        return sorted(
            (p for p, key in enumerate(self.keys) if key in words), key=lambda p: words.index(self.keys[p])
        )

    def first(self, words: tuple[str, ...]) -> int | None:
        """The likeliest column of that meaning, unless a tag asks for it."""
        return next((place for place in self.named(words) if not self.matcher.tags(self.names[place])), None)

    def scheme(self, place: int | None) -> Scheme:
        heading = "" if place is None else self.names[place]
        if names.key(heading) == "validity":
            return "validity"
        if names.key(heading) in ("opcquality", "dataintegrity") or heading.endswith("_QUALITY"):
            return "opc"
        if "millitm" in self.keys:
            return "factorytalk"
        return "wonderware" if {"datetime", "tagname", "quality"} <= set(self.keys) else "unknown"


def recognise(
    header: Header, matcher: names.Matcher, options: ReadOptions, report: ReadReport
) -> WideLayout | LongLayout:
    columns, time_column = _Columns(header, matcher, options), options.time_column
    _check_width(columns, report)
    return _long(columns, time_column, report) or _wide(columns, time_column, report)


def _check_width(columns: _Columns, report: ReadReport) -> None:
    """Rows may leave out blanks at their end. If all do, they may as well lack a cell further left."""
    header = columns.header
    beyond = header.names[header.widest_row :] if header.widest_row else ()
    if not (lacking := [name for name in beyond if name and names.key(name) not in names.REMARKS]):
        return
    words = f"the header on line {header.line} has {listed(lacking)} beyond the last cell of the first rows"
    after_time = [place + 1 for place, kind in enumerate(columns.kinds[:-1]) if kind == "datetime"]
    time_is_shifted = any(
        columns.keys[p] in names.TIME[:2] and columns.kinds[p] == "number" for p in after_time
    )
    if not columns.options.headings and (time_is_shifted or any(map(columns.matcher.tags, lacking))):
        raise InputError(
            f"{words}, so values may stand under the wrong headings; list the columns that the rows do have, "
            f"as in --headings {quoted(','.join(header.names[: header.widest_row]))}"
        )
    report.note(f"{words}; if they do not line up, set --headings")


def _long(columns: _Columns, time_column: str | None, report: ReadReport) -> LongLayout | None:
    name, value = columns.named(names.NAME), columns.named(names.VALUE)
    wanted = [p for p, heading in enumerate(columns.names) if columns.matcher.tags(heading)]
    # By content: a column whose cells are the wanted names.
    holding = [
        place
        for place, kind in enumerate(columns.kinds if not wanted else ())
        if (kind is None or place in name) and any(map(columns.matcher.tags, set(columns.cells(place))))
    ]
    if not (name and value) and not holding:
        return None
    if wanted and not any(any(map(columns.matcher.tags, set(columns.cells(place)))) for place in name):
        if any(place not in value for place in wanted):
            return None
        if len(set(columns.cells(name[0]))) <= 1:  # one series, asked for by the heading of its values
            return None
    time = _time(columns, time_column, report)
    quality = _chosen_quality(columns, columns.first(names.QUALITY))
    name = [place for place in name if place in holding][:1] or holding[:1] or name[:1]
    if not value:
        used = (*name, quality, time.main, time.clock, time.milliseconds)
        value = [
            p for p in range(len(columns.keys)) if p not in used and any(map(is_number, columns.cells(p)))
        ]
        value = value or [
            p for p in range(len(columns.keys)) if p not in used and any(map(_is_state, columns.cells(p)))
        ]
        if len(value) != 1:
            raise InputError(
                f"line {columns.header.line}: {quoted(columns.names[name[0]])} holds the tag names, but "
                f'which of {listed(columns.names)} holds the values? Call that column "Value"'
            )
    if "_field" in columns.names:
        labels = [place for place, heading in enumerate(columns.names) if heading not in _INFLUX_OWN]
        name, quality = [*columns.named(("measurement",))[:1], *labels, columns.names.index("_field")], None
    elif "floatvalue" in columns.keys:
        value = columns.named(("floatvalue", "intvalue", "stringvalue"))
    maker = next((f"{maker} " for key, maker in _MAKERS.items() if key in columns.keys), "")
    return LongLayout(
        title=f"{maker}long",
        time=time,
        name=name,
        value=value if "floatvalue" in columns.keys else value[:1],
        quality=quality,
        scheme=columns.scheme(quality),
        stated_unit=columns.header.units[value[0]] or names.split_unit(columns.names[value[0]])[1],
        unit=columns.first(names.UNIT),
        marker=columns.first(("marker",)),
        indexed=columns.keys[name[0]] == "tagindex",
    )


def _is_state(cell: str) -> bool:
    return state_of_word(cell) is not None


def _wide(columns: _Columns, time_column: str | None, report: ReadReport) -> WideLayout:
    headings = list(columns.names)
    roles: dict[tuple[str, str], int] = {}
    stems = [names.fold(names.split_unit(heading)[0]) for heading in headings]
    for place, found in enumerate(map(_ROLE.fullmatch, stems)):
        role = "value" if not found or found[2][0] == "v" else "time" if found[2][0] == "t" else "quality"
        stems[place] = found[1] if found else stems[place]
        if found and found[2] in ("status", "q") and not any(map(speaks_of_quality, columns.cells(place))):
            continue  # a pump's "Running" or a flow called Q
        if role != "time" or columns.kinds[place] != "number" or (found and found[2] != "time"):
            roles[stems[place], role] = place
    companions = {
        place: role
        for (stem, role), place in roles.items()
        if role != "value" and (stem, "value") in roles and columns.matcher.tags(headings[place]) == {}
    }
    own = {roles[stems[place], "value"]: place for place, role in companions.items() if role == "time"}
    own |= _pairs(columns, headings)
    own = {} if time_column else own
    values = [
        p for p, heading in enumerate(headings) if heading and p not in companions and p not in own.values()
    ]
    shared = None
    if not own or any(place not in own and columns.matcher.tags(headings[place]) for place in values):
        shared = _time(columns, time_column, report)
        used = (
            ()
            if shared.step_s and not shared.heading
            else (shared.main, shared.clock, shared.milliseconds, shared.zone)
        )
        values = [place for place in values if place not in used]
    for_all = _chosen_quality(columns, columns.first(("quality", "opcquality", "validity")))
    if for_all is not None:
        if not (columns.options.quality_column or could_be_quality(columns.cells(for_all))):
            raise InputError(
                f"the column {quoted(headings[for_all])} holds {quoted(columns.cells(for_all)[0])} and the "
                "like, which are no known qualities; set --quality-column none, or name it there to use it"
            )
        report.note(f"the column {quoted(headings[for_all])} was taken as the quality of its whole row")
    series, shown = [], _told_apart(columns.header, headings, values)
    for place in values:
        quality = roles.get((stems[place], "quality"))
        quality = quality if quality in companions else for_all
        if place in own:
            time = TimeColumns(
                headings[own[place]], columns.kinds[own[place]] or "datetime", own[place], of_pair=True
            )
        elif shared is None or place == for_all:
            continue
        else:
            time = shared
        series.append(
            RecordedColumn(
                shown[place], time, place, columns.header.units[place], quality, columns.scheme(quality)
            )
        )
    return WideLayout("time and value pairs" if own else "wide", series, bool(own))


def _chosen_quality(columns: _Columns, usual: int | None) -> int | None:
    if (given := columns.options.quality_column) is None:
        return usual
    found = [place for place, name in enumerate(columns.names) if names.fold(name) == names.fold(given)]
    if not found and names.fold(given) != "none":
        raise InputError(f"no column {quoted(given)}; --quality-column can be none, {listed(columns.names)}")
    return found[0] if found else None


def _told_apart(header: Header, headings: list[str], values: list[int]) -> dict[int, str]:
    """Columns that share a heading get what a row next to the header calls them, or else their number."""
    shown, groups = {place: headings[place] for place in values}, defaultdict(list)
    for place in values:
        groups[headings[place]].append(place)
    for heading, places in groups.items():
        if len(places) > 1:
            # A label may span columns, as a merged cell does.
            spanned = (list(accumulate(row, _carried)) for row in header.labels)
            offers = ([row[place] for place in places] for row in spanned)
            numbers = [f"#{number + 1}" for number in range(len(places))]
            labels = next((each for each in offers if all(each) and len(set(each)) == len(each)), numbers)
            shown |= {place: f"{heading} ({label})" for place, label in zip(places, labels, strict=True)}
    return shown


def _carried(last: str, cell: str) -> str:
    return cell or last


def _pairs(columns: _Columns, headings: list[str]) -> dict[int, int]:
    """Value -> time column in "Time, FT1, Time, PT1" and in "FT1, (blank), PT1, (blank)"."""
    dated = [place for place, kind in enumerate(columns.kinds) if kind == "datetime"]
    headless = [place for place in dated if headings[place] and headings[place + 1 : place + 2] == [""]]
    if headless and headless == dated and columns.keys[dated[0]] not in names.TIME:
        for place in headless:
            headings[place + 1] = headings[place]
        return {place + 1: place for place in headless}
    keys = [key.rstrip("0123456789") for key in columns.keys]
    times = [p for p, key in enumerate(keys) if key in names.TIME[:6] or (not key and p in dated)]
    if len(times) < 2 or len({keys[place] for place in times}) > 1:
        return {}
    ends = [*times[1:], len(keys)]
    return {value: time for time, end in zip(times, ends, strict=True) for value in range(time + 1, end)}


def _time(columns: _Columns, time_column: str | None, report: ReadReport) -> TimeColumns:
    kinds, line = columns.kinds, columns.header.line
    named = [place for place in columns.named(names.TIME) if not columns.matcher.tags(columns.names[place])]
    places = list(dict.fromkeys([*named, *range(len(kinds))]))
    dated = [place for place in places if kinds[place] == "datetime"]
    dates = [place for place in places if kinds[place] == "date"]
    clocks = [place for place in places if kinds[place] in ("clock", "minutes")]
    has_times = time_column is not None or any(kinds[place] for place in (*named, *dated, *dates, *clocks))
    if step_s := columns.options.step_s or (None if has_times else columns.header.preamble.step_s):
        first_row = next(iter(columns.header.sample), None)
        main = next((place for place in named if first_row and not first_row[place]), None)
        numbers = [place for place, kind in enumerate(kinds) if kind == "number"]
        heading = "" if main is None else columns.names[main]
        return TimeColumns(
            heading, "number", main or 0, step_s=step_s, counted=tuple(numbers[:_MOST_COUNTED])
        )
    if dates and not clocks:
        hours = columns.named(names.HOUR)
        clocks = [
            p
            for p in hours
            if kinds[p] == "number" and all(c.isdigit() and int(c) <= 24 for c in columns.cells(p))
        ]
    if time_column is not None:
        offers = [p for p, name in enumerate(columns.names) if names.fold(name) == names.fold(time_column)]
        if not offers:
            raise InputError(f"no column {quoted(time_column)}; --time-column can be {listed(columns.names)}")
    else:
        if dates and clocks:
            dated = [place for place in dated if place in named]
        numbers = [place for place in named if kinds[place] == "number"]
        # A column that is called the time comes before one that only looks like it.
        offers = sorted(dated + dates + clocks + numbers, key=lambda place: place not in named) or named
        if not offers:
            raise InputError(f"line {line}: none of {listed(columns.names)} holds times; {_NO_TIMES}")
        if columns.header.sample and not columns.cells(offers[0]):
            raise InputError(
                f"line {line}: the column {quoted(columns.names[offers[0]])} is empty; {_NO_TIMES}"
            )
    main = offers[0]
    if main in clocks and kinds[main] != "minutes" and dates:
        main = dates[0]
    elif kinds[main] == "date" and not clocks and time_column is None:
        main = next((place for place in offers if kinds[place] != "date"), main)
        main = main if kinds[main] == "datetime" or _is_epoch(columns.cells(main)[0]) else offers[0]
    if time_column is None and len([p for p in dated if columns.keys[p] not in ("start", "stop")]) > 1:
        report.note(f"times were taken from {quoted(columns.names[main])}; set --time-column for another")
    unit = columns.header.units[main].strip("()[]")
    return TimeColumns(
        heading=columns.names[main] + (f" ({unit})" if unit else ""),
        kind=kinds[main] or "datetime",
        main=main,
        clock=clocks[0] if kinds[main] == "date" and clocks else None,
        milliseconds=columns.first(names.MILLISECONDS),
        serial=columns.first(("timems",)) if "varname" in columns.keys else None,
        zone=columns.first(names.ZONE),
    )


def _is_epoch(cell: str) -> bool:
    return re.match(r"\d{10}", cell) is not None
