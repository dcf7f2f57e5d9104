from pytest import approx

from tests.support.lines import at, run, small_plant, spells

WEATHER = '[weather]\nair_temperature = "AIR"\nwind_speed = "WIND"'


def test_after_a_thaw_a_line_that_is_still_cold_gets_no_countdown():
    plant = small_plant("FT TT", keys="", tables=WEATHER)
    frost = {"FT": at(1.0), "TT": 0.3, "AIR": -20.0, "WIND": 8.0}
    events = run(plant, spells((3600, frost), (9000, {"AIR": 3.0, "TT": 1.2}), period_s=30))[1]
    icing, thawing = (event.diagnosis for event in events)
    assert (icing.priority, thawing.priority) == ("medium", "advisory")
    assert "the frost is over" in thawing.message
    assert thawing.time_left_s is None


def test_a_dip_in_a_leg_that_is_shut_off_cools_like_a_stopped_line_and_a_leg_that_drains_does_not():
    def after(change, height_m):
        tables = WEATHER + '\n[tags.XV]\nunit = "state"'
        profile = ((0, 10), (1000, 10), (1500, height_m), (2000, 5))
        plant = small_plant("FT TT", 'outlets = [{ at = "1000 m", open = "XV" }]', tables, profile)
        frost = {"FT": at(2.0), "TT": 20.0, "AIR": -10.0, "WIND": 2.0, "XV": 0}
        events = run(plant, spells((3600, frost), (6 * 3600, change), period_s=60))[1]
        return [event for event in events if event.diagnosis.priority != "advisory"]

    (leg,), (stopped,) = after({"XV": 1}, 0), after({"FT": 0}, 0)
    assert leg.start == approx(stopped.start, abs=600)
    assert leg.diagnosis.from_m > 1000 and leg.diagnosis.to_m == 2000
    assert after({"XV": 1}, 8) == []
