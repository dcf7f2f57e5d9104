"""What a stored alarm, or any record with places on a line, becomes under the next plant file."""

from collections.abc import Mapping
from typing import Any

from twin.plant.outline import Succession

Json = dict[str, Any]


def moved_alarm(step: Succession, record: Json) -> Json:
    """Its words stay as they were. What it points to follows."""
    asset, told = record["asset"], dict(record["diagnosis"])
    for key in ("measured", "expected", "tag"):
        if name := told.get(key):
            told[key] = step.tag(name) if name in step.before.tags else step.result(name)
    kind, *places = record["key"].split(":", 1)
    if places:  # a tag or a pump, and after a tag perhaps its fault
        tag, colon, fault = places[0].rpartition(":")
        if places[0] in step.before.tags or not colon:
            places = [step.pump(asset, step.tag(places[0]))]
        else:
            places = [f"{step.tag(tag)}:{fault}"]
    moved = {"asset": step.asset(asset), "key": ":".join([kind, *places])}
    return record | moved | {"diagnosis": moved_places(step, asset, told)}


def moved_places(step: Succession, line: str, fields: Mapping[str, Any]) -> Json:
    places = step.chainages(line)
    move = {"at_m": places.place, "from_m": places.place, "to_m": places.end}
    if fields.get("from_m") == fields.get("to_m"):
        move["to_m"] = places.place
    return {key: move[key](v) if key in move and v is not None else v for key, v in fields.items()}
