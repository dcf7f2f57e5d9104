"""Every journalled change can be taken back exactly: raw values, and roll-ups that outlive them."""

import itertools
import math

import numpy as np
import pytest

from tests.support.history import ALWAYS, T0, read, scans
from twin.history import HistoryUnavailable, Store, edits

HOURS = 6
SECONDS = np.arange(0, HOURS * 3600, 2)


def contents(store):
    names = sorted(series.name for series in store.series("reading") if store.span("reading", [series.name]))
    raw = [read(store, name) for name in names]
    sums = [store.rollups("reading", names, T0, T0 + 3600 * HOURS, period) for period in ("minute", "hour")]
    return [
        names,
        *([each.time, each.values, each.quality] for each in raw),
        *([s.mean, s.seconds] for s in sums),
    ]


def undo(store):
    entry = next(
        each for each in store.corrections.entries() if each.state != "undone" and each.action != "undo"
    )
    store.corrections.undo(entry, T0, "Ada", "")


@pytest.fixture
def expired(store):
    """A meter in gpm, with raw values left for the last hours only."""
    store.declare_units({"FT": "gpm"})
    store.write("reading", scans(SECONDS, FT=100 + SECONDS % 7))
    with Store.open(store.data_dir, store.settings.model_copy(update={"keep_raw": 3 * 3600})) as expiring:
        expiring.maintain(T0 + HOURS * 3600)
    assert T0 + 2 * 3600 < store.raw_from("reading", ["FT"]) < T0 + 3 * 3600
    return store


def test_each_correction_reaches_expired_hours_and_is_undone_exactly(expired):
    store, journal, span = expired, expired.corrections, (T0 + 3600, T0 + 5 * 3600)
    before, means = contents(store), store.rollups("reading", ["FT"], *ALWAYS, "hour").mean[0]
    inside = (np.arange(HOURS) >= 1) & (np.arange(HOURS) < 5)
    changes = {
        "unit": (lambda n: journal.convert(n, "FT", *span, ("FT", "gpm"), (2, 1)), 2 * means + 1),
        "bad": (lambda n: journal.mark_bad(n, "FT", *span), np.nan),
        "remove": (lambda n: journal.remove(n, "FT", *span), np.nan),
    }
    for action, (change, expected) in changes.items():
        with journal.entry(action, "", T0, None) as number:
            change(number)
        found = store.rollups("reading", ["FT"], *ALWAYS, "hour").mean[0]
        np.testing.assert_allclose(found, np.where(inside, expected, means), rtol=1e-9)
        undo(store)
        np.testing.assert_equal(contents(store), before)

    store.declare_units({"FT": "m3/h"})
    with journal.entry("unit", "", T0, None) as number:
        journal.convert(number, "FT [gpm]", *ALWAYS, ("FT", "m3/h"), (1, 0))
    np.testing.assert_equal(contents(store), before)
    assert store.raw_from("reading", ["FT"]) > -math.inf


def test_a_correction_that_was_cut_short_is_listed_and_undone(store, monkeypatch):
    store.write("reading", scans(SECONDS, A=1.5, B=2.5))
    before, apply, calls = contents(store), edits._apply, itertools.count()

    def failing(*arguments):
        if next(calls) == 1:
            raise HistoryUnavailable("the disk is full")
        return apply(*arguments)

    monkeypatch.setattr(edits, "_apply", failing)
    with pytest.raises(HistoryUnavailable), store.corrections.entry("bad", "", T0, None) as number:
        for name in "AB":
            store.corrections.mark_bad(number, name, *ALWAYS)
    assert [entry.state for entry in store.corrections.entries()] == ["unfinished"]
    assert np.isnan(read(store, "A", "B").values[:, 0]).tolist() == [True, False]
    undo(store)
    np.testing.assert_equal(contents(store), before)


def test_undoing_imports_gives_back_what_was_there_before_each(store):
    random, past = np.random.default_rng(5), []
    for _ in range(5):
        past.append(contents(store))
        times = np.sort(random.choice(SECONDS, 3000, replace=False))
        block = scans(times, random.choice([0, 0, 1, 2, 3], len(times)), A=random.integers(0, 3, len(times)))
        with store.corrections.entry("import", "", T0, None) as number:
            store.write("reading", block, bool(random.integers(2)), over_stale=True, correction=number)
    for before in reversed(past):
        undo(store)
        np.testing.assert_equal(contents(store), before)
