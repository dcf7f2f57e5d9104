"""Findings of a made-up export whose faults are known by construction. Its gauges are not in it."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.support.changing_plant import ChangingPlant, iso
from tests.support.exports import DAY, T0
from tests.support.service import command
from twin.analysis.findings.assessment import FindingsQuestion, past_findings
from twin.analysis.findings.spells import between, extend, outside, total_s, within

HOUR, STEP_S = 3600, 20
GAP, DEAD, CLIPPED, SLOW = (1, 1.5), (2, 2.5), (3, 3.5), (5, 5.5)  # hours


def export(site, day=0, faults=True, tag="FT1"):
    rng, rows = np.random.default_rng(1), []
    for at in range(0, 6 * HOUR + 1, STEP_S):
        now = {span for span in (GAP, DEAD, CLIPPED, SLOW) if faults and span[0] < at / HOUR <= span[1]}
        flow = 2000 if CLIPPED in now else (250 if SLOW in now else 900) + round(rng.normal(0, 3), 1)
        stamp = datetime.fromtimestamp(T0 + day * DAY + at, UTC).isoformat()
        if GAP not in now:
            rows.append(f"{stamp},{'Bad' if DEAD in now else flow},{rng.normal(1300, 2):.1f}\n")
    path = site.folder / f"day {day}.csv"
    path.write_text(f"time,{tag},DT1\n" + "".join(rows))
    return path


def findings(site, **asked):
    with site.store() as store:
        return past_findings(store, FindingsQuestion(site.plant, **asked))


def hours(time):
    return (datetime.fromisoformat(time).timestamp() - T0) / HOUR


def slow(found):
    return [alarm for alarm in found.alarms if alarm.kind == "subcritical_flow"]


@pytest.fixture
def site(tmp_path):
    site = ChangingPlant(tmp_path)
    site.run("import", export(site))
    return site


def test_the_alarms_are_those_of_a_replay_and_stay_out_of_the_journal(site):
    events = site.folder / "events.jsonl"
    assert command("replay", site.path, export(site), "--events", events).returncode == 0
    replayed = [json.loads(line) for line in events.read_text().splitlines() if "subcritical" in line]
    found = slow(findings(site))
    assert [(a.start, a.end, a.message) for a in found] == [
        (e["start"], e["end"], e["message"]) for e in replayed
    ]
    assert SLOW[0] < hours(found[-1].start) < SLOW[0] + 0.1 and found[-1].measured == "L1.velocity_m_s"
    with site.store() as store:
        assert store.alarms() == store.transitions() == []


def test_gaps_dead_and_clipped_meters_and_blind_checks_are_timed(site):
    found = findings(site)
    (gap,) = found.gaps
    assert (gap.state, hours(gap.start), hours(gap.end)) == (
        "gap",
        approx(1, abs=0.02),
        approx(1.5, abs=0.02),
    )
    assert found.examined == approx(5.5 / 6, abs=0.005)
    tags = {tag.tag: tag.seconds for tag in found.tags}
    assert tags["FT1"]["invalid"] == approx(HOUR / 2, abs=STEP_S)
    assert tags["FT1"]["clipped"] == approx(HOUR / 2, abs=120)  # the alarm's delays on and off differ
    assert tags["PT2"] == {"missing": approx(5.5 * HOUR, abs=60)} and "DT1" not in tags
    checks = {check.kind: check for check in found.checks}
    assert checks["subcritical_flow"].seconds["lost"] == approx(HOUR / 2, abs=120)
    assert (checks["blockage"].judged, set(checks["leak"].seconds)) == (0, {"not_fitted"})
    said = " ".join(found.blind)
    assert "no readings for 30 min (8 % of the time)" in said and "never checked for blockage" in said

    table = site.reported("findings", "instruments")
    assert float(next(row for row in table if row["Tag"] == "FT1")["Invalid [%]"]) == approx(
        100 / 12, abs=0.1
    )
    kinds = {row["Kind"] for row in site.reported("findings", "findings")}
    assert {"Subcritical flow", "Not checked"} <= kinds
    site.run("report", "--out", site.folder / "report.html")
    page = (site.folder / "report.html").read_text(encoding="utf-8")
    assert found.summary in page and "never checked for blockage" in page and "Timeline" in page


def test_no_alarm_is_no_clean_bill_while_a_check_is_blind(tmp_path):
    site = ChangingPlant(tmp_path)
    assert findings(site).summary == "Nothing was checked."
    site.run("import", export(site, faults=False), "--no-recalculate")
    found = findings(site)
    assert (found.summary, [gap.state for gap in found.gaps]) == ("Nothing was checked.", ["not_examined"])
    site.run("recalculate")
    found = findings(site)
    assert "no alarm. That is no clean bill of health" in found.summary and found.examined == approx(1)


def test_they_follow_renames_recalculations_and_undone_imports(site):
    before = slow(findings(site))
    site.write(line="North", flow="FT101")
    site.run("import", export(site, day=1, tag="FT101"))
    found = findings(site)
    assert {alarm.asset for alarm in slow(found)} == {check.asset for check in found.checks} == {"North"}
    assert [alarm.measured for alarm in slow(found)] == ["North.velocity_m_s"] * 2 * len(before)
    assert next(tag for tag in found.tags if tag.tag == "FT101").seconds["invalid"] == approx(HOUR, abs=60)

    site.write(line="North", flow="FT101", bore="150 mm")  # 250 m3/h is then 3.9 m/s
    site.run("recalculate", "--throughout", "--start", iso(1))
    assert [alarm.start for alarm in slow(findings(site))] == [alarm.start for alarm in before]

    site.run("correct undo", 1, "--apply")
    found = findings(site, start=T0, end=T0 + DAY / 2)
    assert (found.alarms, found.examined, found.summary) == ([], 0, "Nothing was checked.")
    assert findings(site).examined > 0.9
    site.run("correct undo", 2, "--apply")
    assert findings(site).start is None


@given(st.lists(st.booleans(), min_size=1, max_size=60), st.integers(0, 60), st.floats(0, 1200))
def test_spells_keep_their_time_however_they_are_cut(holds, block, cut):
    time, steps, mask = 20.0 * np.arange(1, len(holds) + 1), np.full(len(holds), 20.0), np.array(holds)
    whole, parts = [], []
    extend(whole, time, steps, mask)
    for part in (slice(None, block), slice(block, None)):
        extend(parts, time[part], steps[part], mask[part])
    assert whole == parts and total_s(whole) == 20 * sum(holds)
    assert total_s(within(whole, 0, cut)) + total_s(outside(whole, 0, cut)) == approx(total_s(whole))
    assert total_s(between(whole, 0, 1200)) + sum(end - start for start, end, _ in whole) == approx(1200)
