"""What a file states about itself is used, or asked about. The files are invented, in loggers' layouts."""

import numpy as np
import pytest

from connectors.errors import InputError
from tests.connectors.recordings.reading import BAD, GOOD, NAN, UNCERTAIN, check, read, stamp
from tests.support.service import command, write_plant
from twin.history import Store
from twin.units import conversion

PSI_KPA = 6.894757293168  # NIST SP 811, B.8
HOUR = 3600


def table(heading, *rows, step=5):
    return heading + "\n" + "".join(f"{stamp(step * n)},{row}\n" for n, row in enumerate(rows))


def value(folder, text, column, unit, **options):
    return read(folder, text, {"A": column}, {"A": unit}, convert=conversion, **options)[0].values[0, 0]


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ('Time,"P, psi (LGR S/N: 77, SEN S/N: 78)",Q', "P"),
        ('Time,"P, psi (LGR S/N: 77)",Q', "P, psi (LGR S/N: 77)"),
        ("Time,P [psi] (inlet),Q", "P [psi] (inlet)"),
        ("Time,P（psi）,Q", "P"),
        ("Time,压力【psi】,Q", "压力【psi】"),
        ("Time,P {psig},Q", "P"),
        ("Time,P [psi(g)],Q", "P"),
        ("Time,P_psi,Q", "P_psi"),
        ("Channel 1: P (psi)\nTime,P,Q", "P"),
        ("P units: bar\nTime,P (psi),Q", "P"),
        ("Time,P/psi,Q", "P/psi"),
        ("Time,P [psi] S/N 77,Q", "P [psi] S/N 77"),
        ("Time,P(psi)_1,Q", "P(psi)_1"),
        ("Time,Pressure in psi,Q", "Pressure in psi"),
        ("Q\nUNIT: gpm\nP\nUNIT: psi\nOffset: 0 psi\nTime,P,Q", "P"),
        ("# P units = psi\nTime,P,Q", "P"),
        ("Channel,P\nUnit,psi\nTime,P,Q", "P"),
        ("Units,psi,gpm\nTime,P,Q", "P"),
        (",psi,\nTime,P,Q", "P"),
        ("date and time,psi,gpm\nStamp,P,Q", "P"),
    ],
)
def test_a_unit_is_found_wherever_it_stands(tmp_path, heading, column):
    assert value(tmp_path, table(heading, "20,1"), column, "kPa") == pytest.approx(20 * PSI_KPA)


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [
        ("压力（兆帕）", "kPa", 20_000),
        ("P, kPa(a)", "kPa", 20 - 101.325),
        ("Temp°F #12", "degC", -20 / 3),
        ("Temp (*F)", "degC", -20 / 3),
        ("Flow/L/s", "m3/h", 72),
        ("Flow_L_s", "m3/h", 72),
        ("Run (min)", "s", 1200),
        ("Level point", "m", 20),  # a printer's point is a length, too
        ("Flow (in)", "m3/h", 20),
    ],
)
def test_a_heading_says_no_more_and_no_less_than_it_does(tmp_path, heading, unit, expected):
    assert value(tmp_path, table(f'Unit: Mill 3\nTime,"{heading}"', 20), heading, unit) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("heading", "column"),
    [
        ("Time,T_F,Q", "T_F"),
        ("Time,T (°Fahr),Q", "T (°Fahr)"),
        ("Units: degF\nTime,T,Q", "T"),
        ("Temperatures are in °F\nTime,T,Q", "T"),
    ],
)
def test_a_doubtful_unit_is_a_question_that_a_flag_answers(tmp_path, heading, column):
    text = table(heading, "212,1")
    with pytest.raises(InputError, match="--file-units"):
        value(tmp_path, text, column, "degC")
    assert value(tmp_path, text, column, "degC", file_units="A=degF") == pytest.approx(100)
    assert value(tmp_path, text, column, "degC", file_units="A = degC") == 212


def test_a_lone_column_takes_a_unit_that_is_set_but_not_one_that_is_mentioned(tmp_path):
    assert value(tmp_path, table("Unit: psi\nTime,P", 20), "P", "kPa") == pytest.approx(20 * PSI_KPA)
    with pytest.raises(InputError, match="--file-units"):
        value(tmp_path, table("Sensor: 0 to 300 psi\nTime,P", 20), "P", "kPa")


@pytest.mark.parametrize(("heading", "unit"), [("S (Hz)", "rpm"), ("S_Hz", "rpm"), ("S [rpm]", "Hz")])
def test_a_drives_frequency_is_not_taken_for_the_speed_of_its_shaft(tmp_path, heading, unit):
    with pytest.raises(InputError, match="not the speed of its shaft"):
        value(tmp_path, table(f"Time,{heading}", 50), heading, unit)


@pytest.mark.parametrize(
    ("heading", "ahead_h"),
    [
        ("Date Time - GMT +05:30,A", 5.5),
        ("Time (UTC −03:00),A", -3),
        ("Time [UTC+5.5],A", 5.5),
        ("Time (+0900),A", 9),
        ("Date-Time (PDT),A", -7),
        ("Time (America/Chicago),A", -5),  # summer time began on 9 March
        ("Time (CST),A", 8),  # the plant's own
        ("Time (local),A", 8),
        ("Time zone: Asia/Kolkata\nTime,A", 5.5),
        ("TIME ZONE,AMERICA/CHICAGO\nTime,A", -5),
        ("Clock: GMT+2\nTime,A", 2),
        ("Time (Z),A", 0),
        ("UTC offset,-6\nTime,A", -6),
        ("All times are in UTC\nTime,A", 0),
        ("Exported 2025-04-01 10:00 UTC\nTime,A", 8),
    ],
)
def test_a_stated_zone_comes_before_the_plants(tmp_path, heading, ahead_h):
    check(read(tmp_path, table(heading, 1), "A", default_timezone="Asia/Shanghai")[0], [-ahead_h * HOUR], [1])


@pytest.mark.parametrize(
    "heading",
    [
        "Time (IST),A",
        "Time (BRT),A",
        "Time zone: Mill\nTime,A",
        "Time (Pacific Standard Time),A",
        "Time (EST),A",
    ],
)
def test_a_doubtful_zone_is_a_question(tmp_path, heading):
    with pytest.raises(InputError, match="set --timezone"):
        read(tmp_path, table(heading, 1), "A", default_timezone="America/New_York")
    check(read(tmp_path, table(heading, 1), "A", timezone="+01:00")[0], [-HOUR], [1])


@pytest.mark.parametrize(
    ("text", "options", "seconds"),
    [
        ("date,tz_cd,A\n2025-03-14 01:00,EST,1\n2025-03-14 03:00,EDT,2\n", {}, [0, HOUR]),
        ("Date,Time (EST),A\n2025-03-14,01:00,1\n2025-03-14,02:00,2\n", {}, [0, HOUR]),
        ("time,A\n2025-03-14 06,1\n2025-03-14T07,2\n", {}, [0, HOUR]),
        ("time,A\n3/14/2025 6 AM,1\n3/14/2025 1 PM,2\n", {}, [0, 7 * HOUR]),
        ("Date,Hour,A\n2025-03-14,6,1\n2025-03-14,24,2\n", {}, [0, 18 * HOUR]),
        ("Time (yy/mm/dd),A\n25/03/14 06:00,1\n25/03/14 07:00,2\n", {}, [0, HOUR]),
        ("Start time: 2025-03-14 06:00:00\nTime (min),A\n0,1\n2,2\n", {}, [0, 120]),
        ("Start date,2025-03-14\nStart time,06:00:00\nSampling rate,4 Hz\nNo.,A\n1,1\n2,2\n", {}, [0, 0.25]),
        ("Started: 2025-03-14 06:00\nLog interval: 00:01:30\nA,B\n1,9\n\n2,9\n", {}, [0, 90]),
        ("A,B\n1,9\n2,9\n", {"start": "2025-03-14 06:00", "step_s": 10}, [0, 10]),
        (
            "Date\t2025/03/14\t2025/03/14\nTime\t06:00:00,5000000001\t06:00:00,5000000001\n"
            "Delta_X\t2,0\t2,0\nX_Value\tA\tB\tComment\n\t1,0\t9,0\n\t2,0\t9,0\n",
            {},
            [0.5, 2.5],
        ),
    ],
)
def test_times_in_parts_or_by_counting(tmp_path, text, options, seconds):
    check(read(tmp_path, text, "A", **options)[0], seconds, [1, 2])


def test_a_row_that_lacks_only_this_tag_is_counted(tmp_path):
    scans, _ = read(tmp_path, "A,B\n1,9\n,9\n2,9\n", "A", start="2025-03-14 06:00", step_s=10)
    check(scans, [0, 10, 20], [1, 1, 2])


def test_rows_with_no_times_are_a_question_and_are_not_counted_across_a_second_part(tmp_path):
    with pytest.raises(InputError, match="--start and --step"):
        read(tmp_path, "X_Value,A\n,1\n,2\n", "A")
    with pytest.raises(InputError, match=r"line 4: .* breaks into rows"):
        read(tmp_path, "Delta_X,1\nX_Value,A\n,1\nSamples,500\n,2\n", "A")


@pytest.mark.parametrize("order", [1, -1])
def test_rows_of_an_hourly_stamp_are_a_question_and_can_be_spread(tmp_path, small_steps, order):
    rows = [f"{stamp(n // 180 * HOUR)},{n}\n" for n in range(180 * 20)]
    text = "date,A\n" + "".join(rows[::order])
    with pytest.raises(InputError, match=r"whole hours.*--repeated-times spread"):
        read(tmp_path, text, "A")
    check(read(tmp_path, text, "A", repeated_times="spread")[0], 20 * np.arange(3600), range(3600))
    assert len(read(tmp_path, text, "A", repeated_times="last")[0]) == 20


@pytest.mark.parametrize(
    ("heading", "second"),
    [("Time,T,T\nKind,Min,Max", "T (Max)"), (",North,South\nTime,T,T", "T (South)"), ("Time,T,T", "T (#2)")],
)
def test_columns_that_share_a_heading_can_be_told_apart(tmp_path, heading, second):
    text = table(heading, "1,2")
    with pytest.raises(InputError) as raised:
        read(tmp_path, text, {"A": "T"})
    assert f"{second}; give the full name" in str(raised.value)
    assert value(tmp_path, text, second, "degC") == 2


@pytest.mark.parametrize("heading", ["Time,Device,A", "Time,Device,Value,Tag"])
def test_two_devices_under_one_heading_are_a_question_unless_one_follows_the_other(tmp_path, heading):
    def text(*devices):
        return table(
            heading, *(f"{device},{n}" + ",A" * ("Tag" in heading) for n, device in enumerate(devices))
        )

    with pytest.raises(InputError, match='--rows "Device=x"'):
        read(tmp_path, text(*"xyxy"), "A")
    check(read(tmp_path, text(*"xyxy"), "A", rows="device=Y")[0], [5, 15], [1, 3])
    assert (
        len(read(tmp_path, text(*"xyxy"), "A", rows="all")[0])
        == len(read(tmp_path, text(*"xxyy"), "A")[0])
        == 4
    )


@pytest.mark.parametrize("heading", ["Date,Time,A,B", "Time,A", "Time,Record,B,A"])
def test_a_header_that_does_not_line_up_is_named(tmp_path, heading):
    text = table(heading, *["1,2"] * 12)
    with pytest.raises(InputError, match="--headings"):
        read(tmp_path, text, "A")
    assert set(read(tmp_path, text, "A", headings="Time, A, B")[0].values[0]) == {1}


def test_a_column_called_quality_that_is_none(tmp_path):
    check(read(tmp_path, table("Time,A,Quality", "7,1", "8,1"), "A")[0], [0, 5], [7, 8])
    for grades in (["7,63.5", "8,64.1"], ["7,2", "8,1"], ["7,Premium", "8,Standard"], ["7,0", "8,1"]):
        with pytest.raises(InputError, match="--quality-column none"):
            read(tmp_path, text := table("Time,A,Quality", *grades), "A")
        check(read(tmp_path, text, "A", quality_column="none")[0], [0, 5], [7, 8])
    flagged = read(tmp_path, table("Time,A,Flag", "7,Good", "8,Bad"), "A", quality_column="Flag")[0]
    check(flagged, [0, 5], [7, NAN])


def test_loggers_codes_are_bad_unless_real_values_come_near(tmp_path):
    rows = ["20,9999", "-9999,9400", "-888.88,9100", "9.9e37,9800", "7999,9700"]
    scans, _ = read(tmp_path, table("Time,A (bar),B", *rows), "A B", {"A": "kPa"}, convert=conversion)
    check(scans, range(0, 25, 5), [2000, NAN, NAN, NAN, NAN], [9999, 9400, 9100, 9800, 9700])


def test_an_import_applies_the_range_as_a_source_does(tmp_path):
    # NAMUR NE 43 on 0 to 2000: saturated from 2062.5 (20.5 mA), failed from 2125 (21 mA) and -50 (3.6 mA).
    (file := tmp_path / "run.csv").write_text(table("Time,FT1", 2060, 2070, 2125, -50, 900))
    done = command(
        "import", write_plant(tmp_path, 502), file, "--data", tmp_path / "data", "--no-recalculate"
    )
    assert "2 of them bad" in done.stdout + done.stderr
    with Store.open(tmp_path / "data") as store:
        (stored,) = store.blocks("reading", ["FT1"], 0, np.inf)
    assert stored.quality.tolist() == [[GOOD, UNCERTAIN, BAD, BAD, GOOD]]
