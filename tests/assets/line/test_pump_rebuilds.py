"""A pump's rebuild restarts its wear."""

import numpy as np
import pytest
from pytest import approx

from connectors.scans import Scans
from tests.support.bed_history import plain_calibration
from tests.support.lines import PUMP, WATER_KG_M3, G, small_plant, spells
from twin.analysis.study import Study
from twin.analysis.wear.analysis import analyse_wear
from twin.assets.line.calibration.file import PumpFit
from twin.assets.line.settings.walls import PumpRebuild
from twin.engine import Engine
from twin.history import Store
from twin.simulator.recording import START

PLANT = small_plant("FT PT1", keys="", tables=PUMP.replace('"PS" }', '"PS", discharge = "PT1" }'))
HOUR_S, PERIOD_S, CURVE_M = 3600, 60, 48.0  # the curve's head at 0.2 m3/s


def results(head_ratio, *hours_and_losses, records=(), block=10**6):
    """With the pump calibrated at this share of its curve, and then losing so much of the curve's head."""
    steady = {"FT": 0.2, "ST": 1000.0, "PS": 0.0}
    parts = [
        (h * HOUR_S, steady | {"PT1": WATER_KG_M3 * G * CURVE_M * (1 - x) / 1e3}) for h, x in hours_and_losses
    ]
    scans = spells(*parts, period_s=PERIOD_S)
    scans.values[:] += (
        1e-4 * np.maximum(scans.values, 1) * (np.arange(len(scans)) % 3 - 1)
    )  # or they are stuck
    fit = PumpFit(head_ratio=head_ratio, head_derating=0, head_scatter=0.005, efficiency_scatter=0.005)
    engine = Engine(PLANT, plain_calibration(PLANT, "L", START, pumps={"P": fit}))
    engine.set_wall_records("L", records)
    return Scans.join([engine.step(scans[at : at + block]).results[0] for at in range(0, len(scans), block)])


def test_wear_starts_again_from_a_rebuild_whatever_the_block_size():
    life, rebuild = ((48, 0.06), (2, 0.04)), [PumpRebuild(START + 48 * HOUR_S, "P")]
    assert results(1.0, *life).series("L.P.head_loss")[-1] > 0.05  # the old impeller lingers for a day
    loss = results(1.0, *life, records=rebuild).series("L.P.head_loss")
    assert loss[48 * 60 - 1] == approx(0.06, abs=0.003)
    assert loss[-1] == approx(0.04 * (1 - np.exp(-2 / 12)), abs=0.001)  # a lag of 12 h, from nothing
    np.testing.assert_allclose(
        results(1.0, *life, records=rebuild, block=700).series("L.P.head_loss"), loss, atol=1e-9
    )


@pytest.mark.parametrize(
    ("fitted", "rebuilt", "worn", "expected"), [(0.9, 0.0, 0.1, 0.1), (1.0, 0.1, 0.1, 0.1)]
)
def test_a_worn_calibration_hides_no_wear_and_a_poor_rebuild_is_not_learned(fitted, rebuilt, worn, expected):
    life = (1, 1 - fitted), (8, rebuilt), (72, worn)
    loss = results(fitted, *life, records=[PumpRebuild(START + HOUR_S, "P")]).series("L.P.head_loss")
    assert loss[-1] == approx(expected, abs=0.003)


def test_the_analysis_counts_from_the_rebuild(tmp_path):
    end = START + 50 * HOUR_S
    with Store.open(tmp_path) as store:
        store.write(
            "result",
            results(1.0, (48, 0.1), (2, 0.0), records=(records := [PumpRebuild(end - 2 * HOUR_S, "P")])),
        )
        worn, new = (
            analyse_wear(store, Study(PLANT, None, "L", end), each).pumps[0] for each in ([], records)
        )
    assert (worn.head_loss, worn.rebuilt) == (approx(0.1, abs=0.01), None)
    assert (new.head_loss, bool(new.rebuilt)) == (approx(0, abs=0.01), True)
