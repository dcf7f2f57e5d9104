"""History through renames, new gauges and longer lines."""

import logging
import math

import numpy as np
import pytest
from pytest import approx

from tests.support.changing_plant import A_DAY, GAUGES, ChangingPlant, iso
from tests.support.exports import DAY, T0, velocity
from tests.support.history import raised, scans
from twin.engine import Engine
from twin.service.scanning.state_store import ENGINE_STATE
from twin.service.versions.adoption import Setup, adopt

SURVEYED = approx(0.009, abs=2e-4)  # and the law's 0.04 mm a day since
NEW_GAUGE = {"PT1": 0, "NEW": 1000, "PT2": 2000, "PT3": 2500}


@pytest.fixture
def worn(tmp_path):
    """Two days of history, and 9 mm lost at 2250 m."""
    site = ChangingPlant(tmp_path)
    site.survey(0, 2250, 3)
    site.bring(0, 2)
    return site


def lost_mm(site):
    """By the report: from, to and the wall lost."""
    rows = site.reported("wear", "wall")
    return [[float(row[key] or "nan") for key in ("From [m]", "To [m]", "Loss [mm]")] for row in rows]


def saved_engine(site):
    with site.store() as store:
        return Engine(site.plant, states=store.load_states(ENGINE_STATE, Engine.keys_of(site.plant)))


def by_law_mm(site, line="L1"):
    """Each segment's loss by the law, a moment after the saved state."""
    engine = saved_engine(site)
    engine.step(scans(engine.time - scans([0]).time[0] + np.array([60, 120]), FT1=900, DT1=1300))
    return [segment["wall_loss_by_law_mm"] for segment in engine.summary()["lines"][line]["segments"]]


def test_a_new_gauge_leaves_the_loss_where_it_was(worn):
    worn.write(gauges=NEW_GAUGE)
    first, second, third = lost_mm(worn)
    assert third == approx([2000, 2500, 9], abs=0.1)
    assert (second[:2], second[2]) == ([1000, 2000], first[2])
    assert 0 < first[2] < 0.1
    assert worn.values("L1.segment3.invert_loss_m")[-1] == SURVEYED
    assert "stretch L1.0-2000m" in worn.run("versions orphans")

    before = worn.values("L1.0-2000m.invert_loss_m")
    worn.run("recalculate")  # the gauge has no readings, so it cannot have been there
    assert worn.values("L1.0-2000m.invert_loss_m").tolist() == before.tolist()
    worn.write()
    worn.reported("wear", "wall")
    assert worn.values("L1.segment1.invert_loss_m").tolist() == before.tolist()


def test_a_renamed_line_and_tag_keep_records_totals_and_alarms(worn, caplog):
    tonnes = saved_engine(worn).summary()["lines"]["L1"]["dry_tonnes"]
    assert tonnes == approx(900 * 48 * 2.65 * 300 / 1650, rel=0.02)
    with worn.store() as store:
        store.journal([raised(measured="L1.segment2.excess_loss", tag="FT1")])
    worn.write(line="North", flow="FIT-1")
    with caplog.at_level(logging.INFO), worn.service() as service:
        (record,) = service.get("/api/wall-records", line="North")
        (alarm,) = service.get("/api/alarms")
        told = service.get("/api/versions")["versions"][0]["changes"]
        worn.write(line="Another")
        assert "restart the service" in worn.run("recalculate", status=2)
    worn.write(line="North", flow="FIT-1")
    assert (record["at_m"], lost_mm(worn)[1][2] / 1000) == (2250, SURVEYED)
    assert (alarm["asset"], alarm["tag"], alarm["measured"]) == (
        "North",
        "FIT-1",
        "North.segment2.excess_loss",
    )
    assert saved_engine(worn).summary()["lines"]["North"]["dry_tonnes"] == tonnes
    assert len(worn.values("FIT-1", "reading")) == len(worn.values("North.flow_m3_s")) == 2 * A_DAY
    assert [change.split(".")[0] for change in told] == ["Tag FT1 is now FIT-1", "Asset L1 is now North"]
    assert all(change in caplog.text for change in told)


def test_what_is_not_recognised_is_listed_and_joined_once_it_is_named(worn):
    apart = {"gauges": {"A": 0, "B": 2000, "C": 2500}, "line": "North", "flow": "FIT"}
    worn.write(**apart)
    assert 'formerly = "L1"' in worn.bring(2, 1, tag="FIT")
    listed = [line.split(":")[0] for line in worn.run("versions orphans").splitlines()]
    assert listed == ["tag FT1", "asset L1", "records L1"]

    worn.write(**apart, formerly="L1", tags={"FIT": {"unit": "m3/h", "formerly": "FT1"}})
    worn.run("recalculate")
    assert "No history is orphaned" in worn.run("versions orphans")
    assert len(worn.values("FIT", "reading")) == len(worn.values("North.flow_m3_s")) == 3 * A_DAY
    assert worn.values("North.segment2.invert_loss_m")[-1] == SURVEYED
    assert saved_engine(worn).summary()["lines"]["North"]["dry_tonnes"] == approx(
        900 * 72 * 2.65 * 300 / 1650, rel=0.02
    )


def test_pipe_added_at_either_end_is_unworn_and_the_old_pipe_keeps_its_records(worn):
    old = by_law_mm(worn)
    worn.write(gauges={"IN": 0} | {tag: at + 400 for tag, at in GAUGES.items()} | {"OUT": 3500})
    (reading,) = worn.reported("wear", "readings")
    assert "2650" in reading.values()
    assert lost_mm(worn)[2] == approx([2400, 2900, 9], abs=0.1)
    assert by_law_mm(worn) == approx([0, *old, 0], abs=old[0] / 100)
    worn.run("recalculate")
    assert worn.values("L1.segment3.invert_loss_m")[-1] == SURVEYED
    assert by_law_mm(worn) == approx([0, *old, 0], abs=old[0] / 100)


def test_a_recalculation_uses_the_pipe_that_was_there_then(tmp_path):
    site = ChangingPlant(tmp_path)
    site.bring(0, 1)
    site.write(bore="250 mm", line="North")
    site.bring(1, 1)
    assert "Results that changed: 0" in site.run("recalculate")
    wide, narrow = velocity(900), velocity(900, 0.25)
    assert site.values("North.velocity_m_s") == approx(np.repeat([wide, narrow], A_DAY), rel=0.002)
    rates = np.diff(site.values("North.segment1.invert_loss_m"))
    assert rates[A_DAY + 5 :].min() > 1.5 * rates[5 : A_DAY - 1].max() > 0
    assert rates.max() < 1.1 * rates[-1]

    site.run("versions export", "--plant-out", tmp_path / "then.toml", "--at", iso(0.5))
    assert 'bore = "300 mm"' in (tmp_path / "then.toml").read_text()
    site.run("recalculate", "--throughout", "--start", iso(0.5))
    assert site.values("North.velocity_m_s") == approx(
        [wide] * (A_DAY // 2) + [narrow] * (3 * A_DAY // 2), rel=0.002
    )
    with site.store() as store:
        assert [(v.start, v.end) for v in store.versions.listed()][-1] == (T0 + DAY / 2, math.inf)


def test_a_new_line_gets_results_for_readings_from_before_it_was_in_the_file(tmp_path):
    site = ChangingPlant(tmp_path)
    site.bring(0, 1)
    meter = '{ tag = "FT2", measures = "flow", at = "0 m" }'
    more = f'[tags.FT2]\nunit = "m3/h"\n[lines.L2]\nbore = "0.2 m"\nlength = "5 km"\ninstruments = [{meter}]'
    site.path.write_text(site.path.read_text() + more)
    with site.store() as store:
        adopt(store, Setup.of(site.plant, None), "run", T0 + DAY, (T0 + DAY, math.inf))
    site.bring(0.5, 1, tag="FT2")
    assert site.values("L2.velocity_m_s") == approx([velocity(900, 0.2)] * A_DAY, rel=0.002)
    assert site.values("L1.velocity_m_s")[:A_DAY] == approx(velocity(900), rel=0.002)
