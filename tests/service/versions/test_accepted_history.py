"""A critical velocity that an engineer accepted reaches recalculation, and an exported calibration."""

import json

import numpy as np
from pytest import approx

from tests.support.bed_history import plain_calibration
from tests.support.changing_plant import A_DAY, ChangingPlant, iso
from tests.support.exports import DAY, T0
from tests.support.service import command
from twin.assets.line.calibration.file import BedEvidence, HistoryBounds
from twin.assets.line.calibration.premises import premises_of

CRITICAL = "L1.critical_velocity_m_s"


def test_it_holds_from_its_acceptance_to_its_withdrawal(tmp_path):
    site, out = ChangingPlant(tmp_path), tmp_path / "exported.json"
    site.write(deposit_test={"velocity": "2.5 m/s", "density": "1300 kg/m3"})
    calibration = plain_calibration(site.plant, "L1", T0, premises=premises_of(site.plant, "L1"))
    site.bring(0, 3, flags=["--no-recalculate"])
    clean = BedEvidence(velocity_m_s=2.0, concentration=0.182, temperature_k=288, bore_m=0.3)
    with site.service(calibration=calibration) as service:
        decided = service.runtime.critical.decide("L1", HistoryBounds(clean=clean), "Ada", "", T0 + DAY - 1)
        service.runtime.critical.decide("L1", None, "Ada", "", T0 + 2 * DAY - 1)
        refused = service.client.post(
            "/api/wall-records", json={"line": "L1", "kind": "rebuilt", "time": iso(0), "pump": "P9"}
        )
        assert "has no pump 'P9'" in refused.text
    accepted = decided.after.critical_velocity_m_s
    assert accepted <= 2.0
    site.run("recalculate")  # with the calibration in force, though it is given none
    assert "Results that changed: 0" in site.run("recalculate", "--start", iso(2))
    assert site.values(CRITICAL) == approx(np.repeat([2.5, accepted, 2.5], A_DAY), rel=0.01)

    for day, expected in ((1.5, accepted), (2.5, 2.5)):
        site.run("versions export", "--calibration-out", out, "--at", iso(day))
        done = command("calc", site.path, "--calibration", out, "--flow", "900 m3/h", "--json")
        assert json.loads(done.stdout)["critical_velocity_m_s"] == approx(expected, rel=0.01)
