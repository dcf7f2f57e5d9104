"""Live sources on the set-up page. All that is known of a kind comes from the connectors' registry."""

import asyncio
import logging
from functools import cache
from typing import Any, Literal

from pydantic import BaseModel

from connectors.errors import InputError
from connectors.listing import BrowseOptions, TagListing
from connectors.readings import LinkDown
from connectors.registry import SOURCES
from connectors.scans import Quality
from connectors.settings import Source
from twin.analysis.commissioning.review import look_twice, review_readings
from twin.assets.views import View
from twin.plant.schema import Plant

_WAIT_S = 15.0  # for a tag, as `check --connect` does


class KeyForm(View):
    key: str
    type: Literal["text", "choice", "toml"]
    """Of "toml", the value is a number, a Boolean, a list or a table."""
    choices: list[str]
    needed: bool
    description: str


class SourceForm(View):
    description: str
    keys: list[KeyForm]
    address_keys: list[KeyForm]
    """Of its tags."""
    can_browse: bool


class TriedTag(View):
    tag: str
    value: float | None
    unit: str
    quality: str


class TriedSources(View):
    tags: list[TriedTag]
    problems: list[str]
    notes: list[str]


@cache
def source_forms() -> dict[str, SourceForm]:
    return {
        kind: SourceForm(
            description=(source.__doc__ or "").partition("\n")[0],
            keys=[form for form in _key_forms(source) if form.key != "kind"],
            address_keys=_key_forms(source.address_model),
            can_browse=source.browse is not Source.browse,
        )
        for kind, source in SOURCES.items()
    }


def _key_forms(table: type[BaseModel]) -> list[KeyForm]:
    schema = table.model_json_schema()

    def form(key: str, field: dict[str, Any]) -> KeyForm:
        ways = [
            schema["$defs"][w["$ref"].rpartition("/")[2]] if "$ref" in w else w
            for w in field.get("anyOf", [field])
        ]
        choices = [choice for way in ways for choice in way.get("enum", ()) if isinstance(choice, str)]
        is_text = any(way.get("type") == "string" for way in ways)
        return KeyForm(
            key=key,
            type="choice" if choices else "text" if is_text else "toml",
            choices=choices,
            needed=key in schema.get("required", ()),
            description=field.get("description", ""),
        )

    return sorted((form(*each) for each in schema["properties"].items()), key=lambda each: not each.needed)


def list_source(source: Source, match: str) -> TagListing:
    logging.disable(logging.ERROR)  # whatever the connectors would log is in the answer
    try:
        return source.browse(BrowseOptions(match=match))
    except LinkDown as down:
        raise InputError(f"it does not answer: {down}") from None


def try_sources(plant: Plant) -> TriedSources:
    logging.disable(logging.ERROR)
    statuses, later = asyncio.run(look_twice(plant, _WAIT_S))
    review = review_readings(plant, statuses, later)
    tags = [
        TriedTag(
            tag=name,
            value=status.value if status.quality <= Quality.UNCERTAIN else None,
            unit=plant.tags[name].unit,
            quality=status.quality.word,
        )
        for name, status in statuses.items()
    ]
    return TriedSources(
        tags=tags, problems=[problem.in_words() for problem in review.problems], notes=review.notes
    )
