"""Adds its newest value to each series that a historian lists."""

import time

from connectors.archives.base import LOOK_BACK_S
from connectors.archives.follower import ZONES_APART_S
from connectors.archives.settings import HistorianSource
from connectors.listing import TagListing
from connectors.readings import BAD
from connectors.settings import TagSpec

_MOST_VALUES = 500  # each may cost the database a search


def with_newest_values(source: HistorianSource, listing: TagListing) -> TagListing:
    shown, now = listing.tags[:_MOST_VALUES], time.time()
    tags = [
        TagSpec(
            str(number), "", source.address_model.model_validate(found.keys), is_state=True
        )  # reads words
        for number, found in enumerate(shown)
    ]
    with source.archive() as archive:
        newest = archive.newest(tags, now - LOOK_BACK_S, now + ZONES_APART_S, bulk=True) if tags else {}
    for tag, found in zip(tags, shown, strict=True):
        if sample := newest.get(tag.name):
            found.value = float(sample.raw) if sample.quality < BAD else None
            found.age_s, found.remark = now - sample.time, sample.reason
        else:
            found.remark = archive.unreadable.get(tag.name, f"no value in {LOOK_BACK_S / 86400:g} days")
    if len(listing.tags) > len(shown):
        listing.notes.append(f"Values were read for the first {_MOST_VALUES} only.")
    return listing
