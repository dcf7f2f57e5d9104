"""The database does the filtering, so that the work follows the size of the answer and not of history."""

import json
from unittest import mock
from zoneinfo import ZoneInfo

import pytest

from tests.support.history import T0, raised, then
from twin.history import journal
from twin.service.api import alarm_queries

WINDOW = ZoneInfo("UTC"), T0, T0 + 1000


@pytest.fixture
def decoded(store):
    """Counts the records that are read, out of 100 alarms with an update each."""
    alarms = [raised(n, "L2" if n % 10 else "L1", kind="leak" if n % 4 else "blockage") for n in range(100)]
    store.journal([*alarms, *(then(alarm, 200 + n, "updated") for n, alarm in enumerate(alarms))])
    with mock.patch.object(journal, "_alarm_from", wraps=journal._alarm_from) as counter:
        yield counter


def test_only_the_rows_of_the_answer_are_read(store, decoded):
    found = json.loads(alarm_queries.history(store, *WINDOW, "L1", "blockage", 3))
    assert ([alarm["id"] for alarm in found], decoded.call_count) == (["L1-80", "L1-60", "L1-40"], 3)
    found = json.loads(alarm_queries.journal(store, *WINDOW, "L1", 2))
    assert ([entry["alarm_id"] for entry in found], decoded.call_count) == (["L1-90", "L1-80"], 3 + 2)
    decoded.reset_mock()
    found = json.loads(alarm_queries.performance(store, *WINDOW, T0 + 1000, []))
    assert (found["total"], found["end"][11:19]) == (100, "00:04:59")
    assert decoded.call_count == 100 + 100  # each as it was raised, and as it stands; no update
