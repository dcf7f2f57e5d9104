"""A calibration held against a changed plant file: what still fits is kept, and the rest is named."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel

from twin.assets.line.calibration.premises import (
    DENSITY,
    OUTLET,
    VOLUME,
    Facts,
    Premises,
    coarse_premises,
    describe_line,
    differences,
    premises_of,
    same,
)
from twin.assets.line.route import Route
from twin.assets.line.settings.line import line_names, line_of
from twin.settings.renames import paired
from twin.settings.site import Site

if TYPE_CHECKING:
    from twin.assets.line.calibration.file import Calibration, LineFit

_Record = TypeVar("_Record", bound=BaseModel)
_BY_TAG = (
    "flow_gain",
    "density_offset_kg_m3",
    "gauge_offset_pa",
    "delay_s",
    "longest_flat_s",
    "longest_flat_on_water_s",
)
_OF_THE_PIPE = ("baseline", "line_pack", "slack_space", "vented", "outlet_loss")
_OF_THE_SOLIDS = ("baseline", "solids_speed", "spread_m", "front_error", "deposit_run", "accepted")
_OF_THE_DENSITY = ("concentration_range", "usual_concentration")


def applied_to(calibration: Calibration, plant: Site) -> tuple[Calibration, bool]:
    """The calibration under the plant's names, less the parts that its `left_out` lists.

    Also whether it is of any use: not if each line has other solids, or another pipe throughout.
    """
    names, fits = line_names(plant), calibration.lines

    def alike(old: str, new: str) -> bool:
        then, now = _premises(fits[old], plant, new)
        shared = then.instruments.keys() & now.instruments.keys() - {OUTLET}
        return 2 * len(shared) > len(then.instruments.keys() - {OUTLET})

    renamed = _paired(fits, {name: plant.assets[name].formerly for name in names}, alike)
    lines, left_out, useful = {}, [], not fits
    for old, fit in fits.items():
        if (name := renamed.get(old)) is None:
            left_out.append(f"line {old}: the plant file has no such line")
            continue
        review = _LineReview(fit, plant, name)
        lines[name], useful = review.fit(), useful or review.useful
        left_out += [f"line {name}, {part}" for part in review.left_out]
    update = {"lines": lines, "left_out": list(dict.fromkeys([*calibration.left_out, *left_out]))}
    return _updated(calibration, update), useful


def _updated(record: _Record, update: Mapping[str, Any]) -> _Record:
    return record.model_copy(update={key: new for key, new in update.items() if new != getattr(record, key)})


def _paired(
    fitted: Collection[str], formerly: Mapping[str, str | None], alike: Callable[[str, str], bool]
) -> dict[str, str]:
    """What was fitted under its present name needs no former one, which may be another thing's by now."""
    return paired(fitted, {name: None if name in fitted else old for name, old in formerly.items()}, alike)


def _premises(fit: LineFit, plant: Site, name: str) -> tuple[Premises, Premises]:
    """Then and now, in the same detail."""
    if fit.premises:
        return fit.premises, premises_of(plant, name)
    return coarse_premises(fit.line), coarse_premises(describe_line(plant, name))


def _in_one_place(then: Mapping[str, Facts], now: Mapping[str, Facts]) -> Callable[[str, str], bool]:
    return lambda old, new: (
        old in then
        and new in now
        and all(same(fact, then[old].get(fact), now[new].get(fact)) for fact in ("at_m", "measures"))
    )


class _LineReview:
    def __init__(self, fit: LineFit, plant: Site, name: str) -> None:
        self._fit, self._line = fit, line_of(plant, name)
        self._then, self._now = then, now = _premises(fit, plant, name)
        self.left_out: list[str] = []
        self._update: dict[str, Any] = {"line": describe_line(plant, name), "premises": fit.premises and now}

        solids = self._changes("the solids", then.solids, now.solids, _OF_THE_SOLIDS)
        if solids:
            self.left_out[-1] += "; friction, pumps and critical velocity go by the published methods"
        if DENSITY in solids:
            self._forget(_OF_THE_DENSITY)
        pipe = self._changes("the pipe as a whole", then.pipe, now.pipe, _OF_THE_PIPE)
        self._changes("heat loss", then.laying, now.laying, ("heat_loss_factor",))
        if fit.accepted:  # a new test outranks the history before it
            self._changes("the accepted history", then.deposit_test, now.deposit_test, ("accepted",))
        tags = self._instruments({tag: each.formerly for tag, each in plant.tags.items()})
        self._segments(tags, bool(solids))
        self._pumps(bool(solids))
        self.useful = DENSITY not in solids and (VOLUME not in pipe or any(self._update["segments"]))

    def fit(self) -> LineFit:
        return _updated(self._fit, self._update)

    def _changes(self, part: str, then: Facts, now: Facts, fitted: tuple[str, ...] = ()) -> dict[str, str]:
        if found := differences(then, now):
            self.left_out.append(f"{part}: {'; '.join(found.values())}")
            self._forget(fitted)
        return found

    def _forget(self, fitted: tuple[str, ...]) -> None:
        fields = type(self._fit).model_fields
        self._update |= {key: fields[key].get_default(call_default_factory=True) for key in fitted}

    def _instruments(self, formerly: Mapping[str, str | None]) -> dict[str, str]:
        """The present name of each tag whose zero, gain and lag still hold."""
        fit, then, now = self._fit, self._then.instruments, self._now.instruments
        fitted = {tag for key in _BY_TAG for tag in getattr(fit, key)}
        fitted |= {tag for pair in fit.balances for tag in (pair.upstream, pair.downstream)}
        present = dict.fromkeys(now) | dict(formerly)
        tags = _paired(sorted(then.keys() | fitted), present, _in_one_place(then, now))
        self.left_out += [f"instrument {tag}: it is new" for tag in now if tag not in tags.values()]
        for old, facts in then.items():
            if tags.get(old) not in now:
                self.left_out.append(f"instrument {old}: the line no longer has it")
            elif not self._changes(f"instrument {tags[old]}", facts, now[tags[old]]):
                continue
            tags.pop(old, None)
        for key in _BY_TAG:
            self._update[key] = {tags[tag]: value for tag, value in getattr(fit, key).items() if tag in tags}
        self._update["balances"] = [
            pair.model_copy(update={"upstream": tags[pair.upstream], "downstream": tags[pair.downstream]})
            for pair in fit.balances
            if pair.upstream in tags and pair.downstream in tags
        ]
        return tags

    def _segments(self, tags: Mapping[str, str], other_solids: bool) -> None:
        if not self._fit.segments:
            self._update["segments"] = []
            return
        fitted = {
            (tags.get(str(facts["from"])), tags.get(str(facts["to"]))): (facts, self._fit.segment(index))
            for index, facts in enumerate(self._then.segments)
        }
        kept = []
        for segment, facts in zip(Route(self._line).segments, self._now.segments, strict=False):
            part = f"friction from {segment.from_m:g} m to {segment.to_m:g} m"
            then, fit = fitted.get((str(facts["from"]), str(facts["to"])), (None, None))
            if then is None:
                self.left_out.append(f"{part}: it was not fitted between these gauges as they now stand")
            elif other_solids or self._changes(part, then, facts):
                fit = None
            kept.append(fit and fit.model_copy(update={"from_m": segment.from_m, "to_m": segment.to_m}))
        self._update["segments"] = kept
        if kept != self._fit.segments and not any(kept):
            self._forget(("line_scatter",))

    def _pumps(self, other_solids: bool) -> None:
        then, now, fits = self._then.pumps, self._now.pumps, self._fit.pumps
        formerly = {name: pump.formerly for name, pump in self._line.pumps.items()}
        fitted, before, kept = list(dict.fromkeys([*then, *fits])), len(self.left_out), {}
        names = _paired(fitted, formerly, _in_one_place(then, now))
        for old in fitted:
            if (name := names.get(old)) is None:
                self.left_out.append(f"pump {old}: the line no longer has it")
            elif not self._changes(f"pump {name}", then.get(old, {}), now.get(name, {})) and old in fits:
                kept[name] = fits[old]
        self.left_out += [f"pump {name}: it is new" for name in now if name not in names.values()]
        self._update["pumps"] = {} if other_solids else kept
        if len(self.left_out) > before:
            self._forget(("baseline",))
