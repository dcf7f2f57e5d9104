"""A plant file as history keeps it: JSON, with its spreadsheets read in and without any address or secret."""

import json
import tomllib
from typing import Any

from twin.settings.tags import Tag

Document = dict[str, Any]
_OF_THE_MACHINE = ("sources", "history", "notifications", "results_server")
_DATE = "$date"  # JSON has no dates


def snapshot_of(document: Document) -> str:
    kept = {key: table for key, table in document.items() if key not in _OF_THE_MACHINE}
    own = Tag.model_fields.keys() - {"source"}
    kept["tags"] = {
        name: {key: value for key, value in tag.items() if key in own} if "source" in tag else tag
        for name, tag in document["tags"].items()
    }
    return json.dumps(kept, default=lambda date: {_DATE: date.isoformat()})


def document_of(snapshot: str) -> Document:
    def dated(table: Document) -> Any:
        is_date = table.keys() == {_DATE} and isinstance(table[_DATE], str)
        return tomllib.loads(f"date = {table[_DATE]}")["date"] if is_date else table

    return dict(json.loads(snapshot, object_hook=dated))
