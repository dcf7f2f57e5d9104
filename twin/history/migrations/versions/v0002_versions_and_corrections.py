"""Versions of the plant file, and the journal of imports and corrections. No earlier table is touched."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _create(name: str, *columns: sa.Column[Any]) -> None:
    serial = sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True)
    op.create_table(name, serial, *columns, sqlite_autoincrement=True)


def upgrade() -> None:
    _create(
        "plant_versions",
        *_required(sa.Double, "time"),
        sa.Column("start_time", sa.Double),
        sa.Column("end_time", sa.Double),
        *_required(sa.Text, "origin", "digest", "changes", "moves", "outline", "plant"),
        sa.Column("calibration", sa.Text),
    )
    _create(
        "corrections",
        *_required(sa.Double, "time"),
        sa.Column("person", sa.Text),
        *_required(sa.Text, "action", "state"),
        sa.Column("start_time", sa.Double),
        sa.Column("end_time", sa.Double),
        *_required(sa.Text, "summary", "comment"),
    )
    _create(
        "correction_steps",
        *_required(sa.BigInteger, "correction_id"),
        *_required(sa.Integer, "series_id", "level"),
        *_required(sa.BigInteger, "first_ms", "last_ms"),
        *_required(sa.Integer, "taken", "written"),
        *_required(sa.LargeBinary, "data", "times"),
    )
    op.create_index("correction_steps_by_correction", "correction_steps", ["correction_id"])
