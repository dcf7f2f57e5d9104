"""The tables. Every change here needs a migration; a test holds the two equal.

Times of raw values are whole milliseconds since 1970 UTC. All other times are seconds.
"""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    text,
)

REVISION = "0002"  # the newest migration
VERSION_TABLE = "history_version"

metadata = MetaData()
_Serial = BigInteger().with_variant(Integer(), "sqlite")


def _awaiting_mirror(table: str, *columns: str) -> Index:
    waiting = text("unsent > 0")
    return Index(f"{table}_unsent", *columns, "unsent", sqlite_where=waiting, postgresql_where=waiting)


series = Table(
    "series",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("unit", Text, nullable=False),  # empty until declared
    Column("is_current", Boolean, nullable=False),  # false once the name has moved on to another unit
    Column("revision", BigInteger, nullable=False),  # rises with each rewrite, so that writers notice a race
    Column("raw_from_ms", BigInteger),  # retention has deleted raw values before this
    Index("series_identity", "kind", "name", "unit", unique=True),
)

# Compacted raw values. The chunks of a series never overlap in time.
chunks = Table(
    "chunks",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("series_id", Integer, nullable=False),
    Column("first_ms", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
    Column("samples", Integer, nullable=False),
    Column("unsent", Integer, nullable=False),  # how many at its end the mirror has yet to deliver
    Column("unsent_from_ms", BigInteger, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("chunks_by_time", "series_id", "first_ms", unique=True),
    _awaiting_mirror("chunks", "unsent_from_ms"),
    sqlite_autoincrement=True,  # an id is never used twice, so a late acknowledgement cannot hit a new row
)

# Raw values not yet compacted: a row holds some scans of one group of series.
tail = Table(
    "tail",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("group_id", Integer, nullable=False),
    Column("first_ms", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
    Column("scans", Integer, nullable=False),
    Column("unsent", Integer, nullable=False),
    Column("data", LargeBinary, nullable=False),
    Index("tail_by_group", "group_id", "last_ms", "first_ms", "scans"),
    _awaiting_mirror("tail", "id", "first_ms"),
    sqlite_autoincrement=True,
)

tail_groups = Table(
    "tail_groups",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("members", Text, nullable=False),  # series ids, with commas between
    Index("tail_groups_members", "members", unique=True),
)


def _rollups(name: str) -> Table:
    return Table(
        name,
        metadata,
        Column("series_id", Integer, primary_key=True),
        Column("start", BigInteger, primary_key=True),
        Column("mean", Double, nullable=False),
        Column("minimum", Double, nullable=False),
        Column("maximum", Double, nullable=False),
        Column("seconds", Double, nullable=False),
        Column("uncertain_seconds", Double, nullable=False),
        sqlite_with_rowid=False,
    )


minutes = _rollups("minute_rollups")
hours = _rollups("hour_rollups")

# `record` is the whole thing as JSON; the columns beside it are for searching, and for other tools.
alarms = Table(
    "alarms",
    metadata,
    Column("id", Text, primary_key=True),
    Column("asset", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("priority", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("start_time", Double, nullable=False),
    Column("end_time", Double),
    Column("message", Text, nullable=False),
    Column("record", Text, nullable=False),
    Index("alarms_by_start", "start_time"),
    Index("alarms_by_state", "state"),
)

journal = Table(
    "alarm_journal",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("fingerprint", Text, nullable=False),
    Column("time", Double, nullable=False),
    Column("alarm_id", Text, nullable=False),
    Column("event", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("person", Text),
    Column("reason", Text, nullable=False),
    Column("unsent", Integer, nullable=False),
    Column("record", Text, nullable=False),
    Index("alarm_journal_once", "fingerprint", unique=True),
    Index("alarm_journal_by_time", "time"),
    Index("alarm_journal_by_alarm", "alarm_id"),
    _awaiting_mirror("alarm_journal", "id", "time"),
    sqlite_autoincrement=True,
)

states = Table(
    "states",
    metadata,
    Column("key", Text, primary_key=True),
    Column("data", LargeBinary, nullable=False),
)

documents = Table(
    "documents",
    metadata,
    Column("collection", Text, primary_key=True),
    Column("key", Text, primary_key=True),
    Column("body", Text, nullable=False),
)

# A later row overrides an earlier one for its span, and the last says how things are named now.
plant_versions = Table(
    "plant_versions",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("time", Double, nullable=False),  # when it was stored
    Column("start_time", Double),  # null for a span with no start
    Column("end_time", Double),
    Column("origin", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("changes", Text, nullable=False),  # this and the rest are JSON
    Column("moves", Text, nullable=False),
    Column("outline", Text, nullable=False),
    Column("plant", Text, nullable=False),
    Column("calibration", Text),
    sqlite_autoincrement=True,
)

corrections = Table(
    "corrections",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("time", Double, nullable=False),
    Column("person", Text),
    Column("action", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("start_time", Double),  # of the readings; null until it has ended
    Column("end_time", Double),
    Column("summary", Text, nullable=False),
    Column("comment", Text, nullable=False),
    sqlite_autoincrement=True,
)

# What one transaction of an import or a correction did to one series: enough to take it back.
correction_steps = Table(
    "correction_steps",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("correction_id", BigInteger, nullable=False),
    Column("series_id", Integer, nullable=False),
    Column("level", Integer, nullable=False),  # 0 for raw values, or the width of a roll-up in milliseconds
    Column("first_ms", BigInteger, nullable=False),
    Column("last_ms", BigInteger, nullable=False),
    Column("taken", Integer, nullable=False),  # how many values it replaced or removed; they are in `data`
    Column("written", Integer, nullable=False),  # how many it stored; `times` says where
    Column("data", LargeBinary, nullable=False),
    Column("times", LargeBinary, nullable=False),
    Index("correction_steps_by_correction", "correction_id"),
    sqlite_autoincrement=True,
)
