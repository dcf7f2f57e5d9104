"""Finds each tag, asset, pump and stretch of pipe of the last plant file in a new one."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from itertools import count
from typing import TypeVar

from twin.assets.line.route import SHORTEST_SEGMENT_M
from twin.plant.outline import AssetOutline, Chainages, Moves, Outline, Outlined, Succession
from twin.settings.renames import paired

_Thing = TypeVar("_Thing", bound=Outlined)


def succeed(before: Outline, new: Outline) -> Succession:
    """`before` has all that history remembers, and `new` is of a plant file alone."""
    by_address = _unique(before.tags, new.tags, lambda _, tag: tag.address and (tag.address, tag.unit))

    def same_tags(old: str, name: str) -> bool:
        then, now = before.assets[old], new.assets[name]
        shared = {by_address.get(tag, tag) for tag in then.roles} & now.roles.keys()
        return then.present and then.kind == now.kind and 2 * len(shared) > len(then.roles)

    asset_names = _match(before.assets, new.assets, same_tags)
    roles = [
        {tag: (names.get(n, n), role) for n, a in outline.assets.items() for tag, role in a.roles.items()}
        for outline, names in ((before.present(), asset_names), (new, {}))
    ]

    def role_of(name: str, tag: Outlined) -> Hashable:
        """Only for a tag with no address. One that has another address is another instrument."""
        role = roles[name in new.tags].get(name)
        return role and not getattr(tag, "address", "") and (role, getattr(tag, "unit", ""))

    likely = _unique(before.tags, new.tags, role_of) | by_address
    tag_names = _match(before.tags, new.tags, likely=likely)
    moves = Moves(tags=tag_names, assets=asset_names)
    assets = _remembered(before.assets, new.assets, asset_names)
    for old, then in before.assets.items():
        if (name := asset_names.get(old, old)) not in new.assets:
            continue
        now, places = new.assets[name], _chainages(then, new.assets[name], tag_names)
        if places.shifts:
            moves.chainages[old] = places
        in_place = _unique(
            {n: p.model_copy(update={"at_m": places.place(p.at_m)}) for n, p in then.pumps.items()},
            now.pumps,
            lambda _, pump: (round(pump.at_m),),
        )
        if pump_names := _match(then.pumps, now.pumps, likely=in_place):
            moves.pumps[old] = pump_names
        assets[name] = now.model_copy(
            update={"pumps": _remembered(then.pumps, assets[name].pumps, pump_names)}
        )
    return Succession(
        before, moves, Outline(tags=_remembered(before.tags, new.tags, tag_names), assets=assets)
    )


def _unique(
    before: Mapping[str, _Thing], new: Mapping[str, _Thing], mark: Callable[[str, _Thing], Hashable]
) -> dict[str, str]:
    """Of the names that have just gone and come, the pairs that alone share a mark."""
    marked: dict[Hashable, tuple[list[str], list[str]]] = defaultdict(lambda: ([], []))
    for side, (things, others) in enumerate(((before, new), (new, before))):
        for name, thing in things.items():
            if thing.present and name not in others and (key := mark(name, thing)):
                marked[key][side].append(name)
    return {gone[0]: come[0] for gone, come in marked.values() if len(gone) == len(come) == 1}


def _match(
    before: Mapping[str, _Thing],
    new: Mapping[str, _Thing],
    alike: Callable[[str, str], bool] | None = None,
    likely: Mapping[str, str] | None = None,
) -> dict[str, str]:
    """The new name of each thing that has one. A `formerly` acts once, and may then stay in the file."""
    stated = {
        name: thing.formerly if name not in before or before[name].formerly != thing.formerly else None
        for name, thing in new.items()
    }
    claimed = set(stated.values())
    stated |= {name: old for old, name in (likely or {}).items() if not stated[name] and old not in claimed}
    names = {old: name for old, name in paired(before, stated, alike).items() if old != name}
    # A name that passes between two things which stood side by side must not join their histories.
    for old, name in list(names.items()):
        if name in before and name not in names and before[old].present:
            asides = (f"{name} (former{f' {n}' * (n > 1)})" for n in count(1))
            names[name] = next(aside for aside in asides if aside not in before and aside not in new)
    return names


def _remembered(
    before: Mapping[str, _Thing], new: Mapping[str, _Thing], names: Mapping[str, str]
) -> dict[str, _Thing]:
    gone = {names.get(old, old): thing for old, thing in before.items() if names.get(old, old) not in new}
    return dict(new) | {name: thing.model_copy(update={"present": False}) for name, thing in gone.items()}


def _chainages(then: AssetOutline, now: AssetOutline, tags: Mapping[str, str]) -> Chainages:
    """A segment with the same gauges and length is the same pipe, whatever its chainage has become."""
    present = dict(zip(now.gauges, now.segments, strict=False))
    shifts: list[tuple[float, float]] = []
    for (up, down), (start, end) in zip(then.gauges, then.segments, strict=False):
        found = present.get((up and tags.get(up, up), down and tags.get(down, down)))
        if found and abs(found[1] - found[0] - (end - start)) < SHORTEST_SEGMENT_M:
            so_far = shifts[-1][1] if shifts else 0.0
            if abs(found[0] - start - so_far) >= SHORTEST_SEGMENT_M:
                first = (start, end) == then.segments[0] and then.ends
                shifts.append((first[0] if first else start, found[0] - start))
    return Chainages(shifts=shifts)
