"""Judges one reading of every tag, and looks for the slip in the plant file that explains each doubt."""

import asyncio
import math
import typing
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from connectors.acquisition import Acquisition
from connectors.modbus.decoding import decode
from connectors.modbus.settings import ByteOrder, ModbusAddress, ModbusSource, RegisterType
from connectors.readings import Reading, TagStatus
from connectors.scans import Quality
from connectors.settings import Address, TagSpec
from twin.analysis.commissioning.plausibility import Implausible, LineRules, weather_doubts
from twin.plant.schema import Plant
from twin.signals.validation import InputValidator
from twin.units import Unit, parse_unit

_USUAL_UNITS = {
    "flow": ("m3/h", "L/s", "L/min", "gpm", "m3/s", "m3/min"),
    "pressure": ("kPa", "bar", "psi", "MPa", "m of water", "Pa"),
    "density": ("kg/m3", "t/m3", "% solids by mass"),
    "temperature": ("degC", "degF", "K"),
    "velocity": ("m/s", "km/h", "mph", "ft/s"),
    "power": ("kW", "MW", "W"),
}
_SPECK, _VAST = 1e-9, 1e12  # a float beyond these is more likely a jumble of bytes than a measurement
_SECOND_LOOK_S = 1.5
_MOST_HINTS = 4
_NEAR_ZERO = 0.01  # of a gauge's span

Statuses = Mapping[str, TagStatus]


@dataclass(frozen=True)
class Problem:
    text: str
    hints: tuple[str, ...] = ()  # changes to the plant file, any of which would explain it

    def in_words(self) -> str:
        return " ".join([self.text, *(f"Perhaps {hint}." for hint in self.hints)])


@dataclass
class Review:
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Guess:
    words: str
    readings: dict[str, float]


def review_file(plant: Plant) -> list[str]:
    """Likely slips in a plant file that is valid."""
    screen = InputValidator(plant)
    found = [doubt.text for name in plant.lines for doubt in LineRules(plant, name, screen).range_doubts()]
    by_address = defaultdict(list)
    for spec in plant.live_tags():
        by_address[spec.source, spec.address].append(spec.name)
    found += [f"{' and '.join(tags)} have the same address." for tags in by_address.values() if tags[1:]]
    if unknown := [name for name, tag in plant.tags.items() if tag.unit == "?"]:
        found.append(f'The unit is still "?" for {_some(unknown)}.')
    if by_address and (dead := [name for name in screen.dimensions if not plant.tags[name].source]):
        found.append(f"No source is given for {_some(dead)}, so they can only be replayed.")
    analogue = [name for name in screen.dimensions if not plant.tags[name].is_state]
    if unranged := [name for name in analogue if plant.tags[name].source and name not in screen.ranges]:
        found.append(f"No range is given for {_some(unranged)}, so a broken loop may pass for a reading.")
    return found


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")


async def look_twice(plant: Plant, wait_s: float) -> tuple[dict[str, TagStatus], dict[str, TagStatus]]:
    """Each live tag, for `review_readings`. `wait_s` is how long to wait for one."""
    async with Acquisition(plant.sources, plant.live_tags(), period_s=1.0) as acquisition:
        await acquisition.settle(wait_s)
        first = acquisition.tag_status()
        if any(len(status.registers or ()) > 1 for status in first.values()):
            await asyncio.sleep(_SECOND_LOOK_S)
        return first, acquisition.tag_status()


def review_readings(plant: Plant, statuses: Statuses, later: Statuses | None = None) -> Review:
    """`later` is a second look, a moment after. It shows up floats whose swapped bytes look believable."""
    return _Reviewer(plant, statuses, later or statuses).review()


class _Reviewer:
    def __init__(self, plant: Plant, statuses: Statuses, later: Statuses) -> None:
        self._plant, self._statuses, self._screen = plant, statuses, InputValidator(plant)
        recorded = {n: TagSpec(n, "", Address(), t.accepted_range, t.is_state) for n, t in plant.tags.items()}
        self._specs = recorded | {spec.name: spec for spec in plant.live_tags()}
        self._steadier = {
            tag: order
            for tag, status in statuses.items()
            if (order := _steadier_order(self._specs[tag], status.registers, later[tag].registers))
        }
        self._lines = [LineRules(plant, name, self._screen) for name in plant.lines]
        self._solids = {
            tag: rules.material.solids_density
            for rules in self._lines
            if rules.material
            for tag in rules.tags
        }
        self._readings = {
            tag: self._si(tag, status.value)
            for tag, status in statuses.items()
            if status.value is not None and status.quality <= Quality.UNCERTAIN and not self._is_jumble(tag)
        }
        self._reordered: list[str] = []  # unusable tags that another byte order would mend

    def review(self) -> Review:
        review, absent = Review(), defaultdict(list)
        for tag, status in self._statuses.items():
            if status.quality is Quality.STALE:
                absent[self._specs[tag].source, status.reason].append(tag)
            elif tag not in self._readings:
                jumble = f"{status.value or 0:.3g} is no measurement; it behaves like bytes in a wrong order"
                doubt = Implausible(
                    (tag,), f"{tag}: {status.reason if status.quality is Quality.BAD else jumble}."
                )
                review.problems.append(Problem(doubt.text, self._hints(doubt) or self._address_hints(tag)))
        for (source, reason), tags in absent.items():
            review.problems.append(Problem(f"Nothing was read from {source} for {_some(tags)}: {reason}."))
        review.problems += [Problem(doubt.text, self._hints(doubt)) for doubt in self._doubts(self._readings)]
        review.notes += [*self._fellow_orders(), *self._near_zero()]
        review.notes += [
            f"Line {rules.name} shows no usable flow, so its pressures and pumps were not judged. "
            "Check again while it runs."
            for rules in self._lines
            if not rules.is_running(self._readings)
        ]
        return review

    def _si(self, tag: str, value: float, unit: Unit | None = None) -> float:
        unit = unit or self._screen.units[tag]
        return float(unit.slurry_density(value * unit.factor + unit.offset, self._solids.get(tag, 2650.0)))

    def _is_jumble(self, tag: str) -> bool:
        address, registers = self._specs[tag].address, self._statuses[tag].registers
        if not (isinstance(address, ModbusAddress) and address.type and registers):
            return False
        is_odd = address.type.startswith("float") and _is_odd(decode(registers, address.type, address.order))
        return is_odd or tag in self._steadier

    def _doubts(self, readings: dict[str, float], about: tuple[str, ...] = ()) -> list[Implausible]:
        lines = [rules for rules in self._lines if not about or rules.tags.keys() & about]
        found = [
            *weather_doubts(self._plant, readings),
            *(d for rules in lines for d in rules.doubts(readings)),
        ]
        return [doubt for doubt in found if not about or set(doubt.tags) & set(about)]

    def _hints(self, doubt: Implausible) -> tuple[str, ...]:
        """The first kind of guess after which nothing speaks against the doubted tags."""
        decodings = [guess for tag in doubt.tags for guess in self._decodings(tag)]
        others = [*self._swaps(doubt), *(guess for tag in doubt.tags for guess in self._rescalings(tag))]
        for guesses in (decodings, others, list(self._shared_units(doubt))):
            if fitting := [guess for guess in guesses if self._fits(guess, doubt)]:
                return tuple(dict.fromkeys(guess.words for guess in fitting))[:_MOST_HINTS]
        # Another wrong tag may be all that speaks against the right decoding.
        unread = doubt.tags[0] not in self._readings
        return tuple(guess.words for guess in decodings if unread)[:_MOST_HINTS]

    def _fits(self, guess: _Guess, doubt: Implausible) -> bool:
        readings = self._readings | guess.readings
        meters = {meter.tag for rules in self._lines for meter in rules.line.of_kind("flow")}
        flows = {tag: value for tag, value in guess.readings.items() if tag in meters}
        if flows and not any(rules.is_running(flows) for rules in self._lines):
            return False  # anything fits a stopped line
        standing = [other for other in self._doubts(self._readings, doubt.tags) if other != doubt]
        left = self._doubts(readings, (*doubt.tags, *guess.readings))
        return all(other in standing and not guess.readings.keys() & other.tags for other in left)

    def _taken(self, spec: TagSpec, raw: float) -> float | None:
        """What the connector would make of a raw number, if it would call it good."""
        reading = Reading(spec, math.inf)
        return value if reading.is_in_range(value := reading.scaled(raw)) else None

    def _decodings(self, tag: str) -> Iterator[_Guess]:
        spec, registers = self._specs[tag], self._statuses[tag].registers
        address = spec.address
        if not (isinstance(address, ModbusAddress) and address.type and registers) or address.bit is not None:
            return
        ways: list[tuple[RegisterType, ByteOrder | None]] = []
        for kind in typing.get_args(RegisterType):
            if kind[-2:] == address.type[-2:]:
                orders = typing.get_args(ByteOrder) if address.width > 1 else [address.order]
                ways += [(kind, order) for order in orders]
        ways = [(address.type, self._steadier[tag])] if tag in self._steadier else ways
        seen = {decode(registers, address.type, address.order)}
        for kind, order in sorted(ways, key=lambda way: way[0] != address.type):
            raw = decode(registers, kind, order)
            if raw not in seen and not _is_odd(raw) and (value := self._taken(spec, raw)) is not None:
                keys = [f'type = "{kind}"'] * (kind != address.type)
                keys += [f'order = "{order}"'] * (order != address.order)
                words = f"{tag} with {', '.join(keys)} reads {value:.6g} {self._plant.tags[tag].unit}"
                if kind == address.type and tag not in self._readings:
                    self._reordered.append(tag)
                yield _Guess(words, {tag: self._si(tag, value)})
            seen.add(raw)

    def _number(self, tag: str) -> float | None:
        status = self._statuses[tag]
        number = status.refused_value if status.value is None else status.value
        return None if number is None or _is_odd(number) or self._is_jumble(tag) else number

    def _rescalings(self, tag: str) -> Iterator[_Guess]:
        spec, number = self._specs[tag], self._number(tag)
        if not number or spec.is_state or (spec.address.counts and tag not in self._readings):
            return
        dimension, own = self._screen.dimensions.get(tag, ""), self._screen.units[tag]
        for name in _USUAL_UNITS.get(dimension, ()):
            unit = parse_unit(name, dimension)
            if unit == own or (unit.solids_by and not 0 < number < 90):
                continue
            converted = own.from_si(number * unit.factor + unit.offset)
            comparable = tag not in self._readings and unit.solids_by == own.solids_by
            if not comparable or Reading(spec, math.inf).is_in_range(converted):
                yield _Guess(f'{tag} is in "{name}"', {tag: self._si(tag, number, unit)})
        if spec.address.scale == 1 and not spec.address.counts and float(number).is_integer():
            for scale in (0.1, 0.01, 0.001):
                if (value := self._taken(spec, (number - spec.address.offset) * scale)) is not None:
                    yield _Guess(f"{tag} needs scale = {scale}", {tag: self._si(tag, value)})

    def _swaps(self, doubt: Implausible) -> Iterator[_Guess]:
        gauges = [tag for tag in doubt.tags if self._screen.dimensions.get(tag) == "pressure"]
        if len(gauges) == 2:
            a, b = gauges
            yield _Guess(f"{a} and {b} are swapped", {a: self._readings[b], b: self._readings[a]})

    def _shared_units(self, doubt: Implausible) -> Iterator[_Guess]:
        """All of a line's gauges may have been given the same wrong unit."""
        first = doubt.tags[0]
        if self._screen.dimensions.get(first) != "pressure" or first not in self._readings:
            return
        own = self._screen.units[first]
        for rules in (rules for rules in self._lines if first in rules.tags):
            alike = [t for t, kind in rules.tags.items() if kind == "pressure" and t in self._readings]
            alike = [tag for tag in alike if self._screen.units[tag] == own]
            for name in _USUAL_UNITS["pressure"]:
                unit = parse_unit(name, "pressure")
                readings = {tag: self._si(tag, own.from_si(self._readings[tag]), unit) for tag in alike}
                yield _Guess(f'{", ".join(alike)} are all in "{name}"', readings)

    def _address_hints(self, tag: str) -> tuple[str, ...]:
        spec, status = self._specs[tag], self._statuses[tag]
        source, address = self._plant.sources.get(spec.source), spec.address
        if not (isinstance(source, ModbusSource) and isinstance(address, ModbusAddress)):
            return ()
        if source.numbering != "40001" and 30001 <= address.address < 50000 and not status.registers:
            return (f'sources.{spec.source} needs numbering = "40001"',)
        if status.registers and not address.counts:
            return (f"the address of {tag} is off by one; `slurry-twin probe` shows its neighbours",)
        return ()

    def _near_zero(self) -> Iterator[str]:
        running = {tag for rules in self._lines if rules.is_running(self._readings) for tag in rules.tags}
        for tag, value in self._readings.items():
            is_gauge = tag in running and self._screen.dimensions[tag] == "pressure"
            if is_gauge and abs(value) <= _NEAR_ZERO * self._screen.span(tag):
                yield f"{tag} reads next to zero, as a wrong unit or address may. Check its dial."

    def _fellow_orders(self) -> Iterator[str]:
        """Bytes in the wrong order can make a believable number, and a device seldom mixes orders."""

        def family(tag: str) -> tuple[object, ...]:
            address = self._specs[tag].address
            if isinstance(address, ModbusAddress) and address.width > 1:
                return self._specs[tag].source, address.device, address.order
            return ()

        for key in dict.fromkeys(map(family, self._reordered)):
            if key and (fellows := [tag for tag in self._readings if family(tag) == key]):
                yield (
                    f"If the byte order is wrong, it is likely wrong for {_some(fellows)} of the same device "
                    "too, though the number looks plausible."
                )


def _steadier_order(
    spec: TagSpec, first: tuple[int, ...] | None, second: tuple[int, ...] | None
) -> ByteOrder | None:
    """In a wrong order a float's noise lands in its exponent, so it leaps where the right one creeps."""
    address = spec.address
    if not (
        isinstance(address, ModbusAddress) and address.type in ("float32", "float64") and first and second
    ):
        return None
    a, b = (decode(words, address.type, address.order) for words in (first, second))
    if first == second or math.isclose(a, b, rel_tol=0.9):
        return None
    for order in typing.get_args(ByteOrder):
        a, b = (decode(words, address.type, order) for words in (first, second))
        reading = Reading(spec, math.inf)
        if (
            a
            and math.isclose(a, b, rel_tol=0.2)
            and not _is_odd(a)
            and reading.is_in_range(reading.scaled(a))
        ):
            return typing.cast(ByteOrder, order)
    return None


def _is_odd(number: float) -> bool:
    return number != 0 and not _SPECK < abs(number) < _VAST
