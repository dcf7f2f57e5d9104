"""What has changed between two plant files, and what follows from it, in words."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from connectors.recordings.report import listed
from twin.assets.registry import KINDS
from twin.plant.outline import AssetOutline, Outlined, Succession, Trail, segment_number
from twin.plant.snapshot import Document

_LONGEST_VALUE = 60  # characters; a longer one is only said to have changed
_IF_RENAMED = (
    'Its history is kept, and listed as orphaned. If it was renamed, give the new one formerly = "{}"'
)


def moved_things(step: Succession) -> Iterator[str]:
    """The things that came, went or were renamed, and the pipe that was cut up afresh."""
    before, after = step.before, step.after
    yield from _comings_and_goings("tag", before.tags, after.tags, step.moves.tags)
    yield from _comings_and_goings("asset", before.assets, after.assets, step.moves.assets)
    for old, tag in before.tags.items():
        if (now := after.tags[name := step.tag(old)]).present and tag.unit not in ("", now.unit):
            yield (
                f"Tag {name} was in {tag.unit} and is now in {now.unit}. Earlier readings are taken to be in "
                f"{tag.unit}; if that label was wrong, use `slurry-twin correct unit`"
            )
    for old, then in before.assets.items():
        if (asset := after.assets[name := step.asset(old)]).present and then.segments:
            if then.kind:
                pumps = step.moves.pumps.get(old, {})
                yield from _comings_and_goings(f"line {name}'s pump", then.pumps, asset.pumps, pumps)
            yield from (f"Line {name}: {change}" for change in _pipe(step, old, then, asset))


def _comings_and_goings(
    what: str, before: Mapping[str, Outlined], after: Mapping[str, Outlined], names: Mapping[str, str]
) -> Iterator[str]:
    title = what[0].upper() + what[1:]
    for old, thing in before.items():
        name = names.get(old, old)
        if not after[name].present and name != old:
            yield f'{title} {old} has lost its name to another. Its history is kept as "{name}"'
        elif name != old:
            yield f"{title} {old} is now {name}. All that is stored of it follows"
        elif thing.present and not after[name].present:
            yield f"{title} {old} is no longer in the plant file. {_IF_RENAMED.format(old)}"
    known = {names.get(old, old) for old in before}
    if before and (new := [name for name in after if name not in known]):
        yield f"New, with no history: {what} {listed(new)}"
    for name, thing in after.items():
        stated_now = thing.formerly and (name not in before or before[name].formerly != thing.formerly)
        if (
            before
            and thing.present
            and stated_now
            and thing.formerly not in before
            and thing.formerly != name
        ):
            yield f"{title} {name}: history knows no {thing.formerly!r}, so its `formerly` does nothing"


def _pipe(step: Succession, old: str, then: AssetOutline, now: AssetOutline) -> Iterator[str]:
    for start, by in step.chainages(old).shifts:
        yield f"the pipe from {start:g} m on is now at {start + by:g} m. Its wear and records follow"
    if then.ends and now.ends and (ends := step.span(old, then.ends)) != now.ends:
        yield (
            f"it runs from {now.ends[0]:g} m to {now.ends[1]:g} m, and the old pipe from {ends[0]:g} m to "
            f"{ends[1]:g} m. A segment that is all new pipe starts unworn"
        )
    spans = [step.span(old, segment) for segment in then.segments]
    for number, span in enumerate(spans, start=1):
        where = f"{span[0]:.0f}-{span[1]:.0f}"
        if (new := segment_number(now.segments, span)) is None:
            yield (
                f"{where} m is no longer one segment. Its results are kept as {step.asset(old)}.{where}m, "
                "and the segments that lie there now take on its wear"
            )
        elif new != number:
            yield f"{where} m was segment {number} and is now segment {new}. Its results follow"


def changed_keys(then: Document, now: Document, trail: Trail) -> Iterator[str]:
    """The other keys. `trail` leads from the names in `then` to those in `now`."""
    tags = {old: trail.tag(old) for old in then["tags"]}
    renamed = {key: _with_tags(value, tags) for key, value in then.items()}
    renamed["tags"] = {tags[old]: tag for old, tag in then["tags"].items()}
    for key in renamed | now:
        before, after = renamed.get(key), now.get(key)
        if key == "tags" or _holds_assets(key):
            before, after = _under_new_names(key, before or {}, trail), after or {}
            for name in filter(after.__contains__, before):  # the rest have been told of
                yield from _differences(f"{key}.{name}", before[name], after[name])
        else:
            yield from _differences(key, before, after)


def _holds_assets(key: str) -> bool:
    return key.removesuffix("s") in KINDS


def _under_new_names(key: str, tables: Document, trail: Trail) -> Document:
    if key == "tags":
        return tables
    renamed = {}
    for old, table in tables.items():
        pumps = {trail.pump(old, name): pump for name, pump in table.get("pumps", {}).items()}
        renamed[trail.asset(old)] = table | ({"pumps": pumps} if pumps else {})
    return renamed


def _with_tags(value: Any, tags: Mapping[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _with_tags(each, tags) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_tags(each, tags) for each in value]
    return tags.get(value, value) if isinstance(value, str) else value


def _differences(key: str, then: Any, now: Any) -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for each in then | now:
            if each != "formerly":
                yield from _differences(f"{key}.{each}", then.get(each), now.get(each))
    elif then != now:
        was, became = (
            "absent" if v is None else json.dumps(v, default=str, ensure_ascii=False) for v in (then, now)
        )
        short = max(len(was), len(became)) <= _LONGEST_VALUE
        yield f"{key} was {was}, and is now {became}" if short else f"{key} has changed"
