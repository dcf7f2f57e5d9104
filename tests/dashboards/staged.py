"""A stand-in service for states that a real one reaches slowly or never: 200 lines, a hang, odd names.

Its answers are built from the real API's response models, so the two cannot drift apart unnoticed.
"""

import json
import math
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic_core import to_jsonable_python

from twin.assets.line.forecast.answer import LineForecast
from twin.assets.line.view.fields import PumpView
from twin.service.api import models
from twin.service.api.routes.critical_velocity import GroundsOut, ProposalOut
from twin.signals.words import text_fields
from twin.units.display import DISPLAY_UNITS

YEAR = 365.25 * 86400
COUNTS = {"by_priority": {}, "worst": None, "unacknowledged": 0, "last_annunciated": None}
COUNTS |= {"shelved": 0, "suppressed": 0, "out_of_service": 0}
RESULTS = {
    "velocity_m_s": 3.6,
    "critical_velocity_m_s": 2.6,
    "critical_low_m_s": 2.3,
    "critical_high_m_s": 3.0,
}
RESULTS |= {"alarm_velocity_m_s": 2.86, "segment1.excess_loss": 0.01, "segment2.excess_loss": 0.4}
GROUNDS = {"line": "L1", "usual": RESULTS, "basis": "", "rests_on": ["published methods"]}
GROUNDS |= {"lapsed": False, "decisions": []}


def iso(moment):
    return datetime.fromtimestamp(moment, UTC).isoformat()


def filled(model, **fields):
    """The model with every other required field unknown."""
    unknown = {name: None for name, field in model.model_fields.items() if field.is_required()}
    return model(**unknown | fields).model_dump(mode="json")


NO_FORECAST = filled(
    LineForecast,
    line="L1",
    time_s=[0, 3600],
    **{f"pressure{edge}_pa": {} for edge in ("", "_low", "_high")},
    unknown=dict.fromkeys(("pressures", "batches", "flush", "bed", "stop"), "there is no flow reading"),
)


def band(value):
    return {"value": value, "low": value / 2, "high": value * 1.5}


def segment(from_m, to_m, **fields):
    wear = {
        "by_law_m": band(0.0012),
        "by_gradient_m": band(0.0016),
        "by_thickness_m": None,
        "invert_loss_m": band(0.0015),
        "mean_loss_m": 0.0007,
        "wall_left_m": {"value": 0.0105, "low": 0.0098, "high": 0.0112},
        "least_wall_m": 0.004,
        "allowable_pressure_pa": 6.2e6,
        "invert_rate_m_s": 0.002 / YEAR,
        "remaining_life_s": band(3.25 * YEAR),
        "next_turn_s": 200 * 86400,
    }
    normal = {
        "velocity_m_s": 3.6,
        "critical_velocity_m_s": 2.6,
        "critical_low_m_s": 2.3,
        "critical_high_m_s": 3,
    }
    normal |= {"density_kg_m3": 1350, "expected_gradient_pa_m": 400, "measured_gradient_pa_m": 404}
    normal |= {"excess_loss": 0.01, "excess_limit": 0.12, "equivalent_bore_m": None}
    normal |= {"excess_trend_per_s": 0, "bed_depth_m": None}
    return {"from_m": from_m, "to_m": to_m, "wear": wear} | normal | fields


def indicator(label, dimension, value, **fields):
    return {"label": label, "dimension": dimension, "value": value} | fields


def instrument(tag, at_m, **fields):
    read = {"measures": "pressure", "dimension": "pressure", "value": 9e5, "quality": "good"}
    return {"tag": tag, "at_m": at_m} | read | fields


def pump(name, at_m, **fields):
    return filled(PumpView, **{"name": name, "at_m": at_m, "role": "duty", "stages_running": 1} | fields)


def line(name, **fields):
    chainage = [100.0 * n for n in range(41)]
    grade = [180 - 0.04 * at for at in chainage]
    kinds = ("subcritical_flow", "blockage", "leak", "freezing", "wear")
    view = {
        "name": name,
        "kind": "line",
        "time": iso(time.time()),
        "alarms": COUNTS,
        "state": "running",
        "indicators": [
            indicator("Velocity", "velocity", 3.6, low_limit=2.86, series=f"{name}.velocity_m_s"),
            indicator("Flow", "flow", 0.25),
            indicator("Density", "density", 1350),
        ],
        "checks": [{"kind": kind, "status": "active"} for kind in kinds],
        "notes": [],
        "calibrated_at": iso(time.time() - 86400),
        "critical_basis": "median of four methods",
        "least_safe_flow_m3_s": 0.2,
        "power_measured": True,
        "freezing_risk": True,
        "safe_stop_s": 3.5 * 3600,
        "flow_imbalance_m3_s": 0.001,
        "smallest_leak_m3_s": 0.005,
        "quality": {},
        "segments": [segment(0, 2000), segment(2000, 4000)],
        "profile": {
            "chainage_m": chainage,
            "elevation_m": [20 * math.sin(at / 900) + at / 200 for at in chainage],
            "expected_grade_m": grade,
            "measured_grade_m": [head + 2 for head in grade],
            "density_kg_m3": [1350 - 60 * (at > 2500) for at in chainage],
            "temperature_k": [285 - at / 2000 for at in chainage],
        },
        "gauges": [
            {"tag": f"PT{n + 1}", "at_m": 2000 * n, "pressure_pa": 1.7e6 - 8e5 * n, "grade_m": 182 - 80 * n}
            for n in range(3)
        ],
        "instruments": [instrument(f"PT{n + 1}", 2000 * n, value=1.7e6 - 8e5 * n) for n in range(3)],
        "pumps": [],
    }
    return filled(models.LineOut, **view | {k: v for k, v in RESULTS.items() if "." not in k} | fields)


def crowded_line(name):
    """Twenty gauges, half of them within 90 m; and three trains, a valve and chokes at one place."""
    places = [*range(0, 100, 10), *range(400, 4001, 400)]
    gauges = [
        {
            "tag": f"41-PIT-{1000 + at}",
            "at_m": at,
            "pressure_pa": 1.7e6 - 400 * at,
            "grade_m": 182 - 0.04 * at,
        }
        for at in places
    ]
    instruments = [instrument(gauge["tag"], gauge["at_m"], value=gauge["pressure_pa"]) for gauge in gauges]
    instruments[3] |= {"value": None, "quality": "stale"}
    instruments[12] |= {"suspect": "drifting against its neighbours"}
    turning = {"speed": 12.0, "speed_dimension": "rotation", "stages": 4, "stages_running": 3}
    pumps = [
        pump("The first train's pump, by the old thickener", 2000, train="A", **turning),
        pump("P2", 2000, train="B", role="standby"),
        pump("P3", 2000, train="C", **turning | {"role": None, "speed": None, "stages_running": None}),
    ]
    shared = {"at_m": 2000, "pipe": "full", "loss_pa": 1e5}
    fittings = [{"kind": "valve", "tag": "ZT1", "position": 0.4, **shared}]
    fittings += [
        {"kind": "choke", "tag": f"XC{n}", "in_use": used, **shared}
        for n, used in enumerate((True, False, None))
    ]
    return line(name, gauges=gauges, instruments=instruments, pumps=pumps, fittings=fittings)


def other_asset(name, **fields):
    view = {"name": name, "kind": "airlift", "state": "running", "alarms": COUNTS, "checks": [], "notes": []}
    return filled(models.AssetOut, **view | fields)


def alarm(asset, kind="blockage", priority="high", **fields):
    told = {"message": "Friction is 40 % above expected.", "action": "Raise the flow.", "certainty": "likely"}
    known = {
        "id": f"{abs(hash((asset, kind))):x}",
        "asset": asset,
        "kind": kind,
        "key": kind,
        "priority": priority,
    }
    known |= {"state": "unacknowledged", "start": iso(time.time() - 120), "journal": []}
    known |= {"measured": f"{asset}.velocity_m_s", "expected": f"{asset}.alarm_velocity_m_s"}
    told |= fields
    known |= {f"{part}_text": text_fields(told[part]) for part in ("message", "action")}
    return filled(models.AlarmDetailOut, **known | told)


class Stage:
    """Set its attributes, and the next answers follow."""

    def __init__(self, port=0):
        self.reset()
        stage = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                stage.awake.wait(120)
                address = urlsplit(self.path)
                if stage.dead:
                    return
                if address.path == "/api/trends":
                    stage.history_awake.wait(120)
                self.answer(
                    stage.answer(unquote(address.path).removeprefix("/api/"), parse_qs(address.query))
                )

            def do_POST(self):
                stage.posts.append(
                    (self.path, json.loads(self.rfile.read(int(self.headers["content-length"]))))
                )
                self.answer({})

            def answer(self, body):
                with suppress(ConnectionError):  # the dashboard gave up waiting
                    self.send_response(404 if body is None else 200)
                    self.end_headers()
                    self.wfile.write(json.dumps({"detail": "not here"} if body is None else body).encode())

            def log_message(self, *_):
                pass

        self.server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        threading.Thread(target=self.server.serve_forever, daemon=True).start()

    def reset(self):
        self.assets, self.alarms, self.status, self.extra = [line("L1")], [], {}, {}
        self.posts, self.trend_queries, self.dead = [], [], False
        for name in ("awake", "history_awake"):
            self.__dict__.setdefault(name, threading.Event()).set()

    def close(self):
        self.reset()
        self.server.shutdown()
        self.server.server_close()

    def answer(self, path, query):
        now = iso(time.time())
        status = {
            "version": "0",
            "time": now,
            "timezone": "Asia/Kolkata",
            "sign_in": False,
            "plant": "Staged",
        }
        status |= {"scanning": True, "scan_period_s": 1, "data_time": now, "data_age_s": 0.2}
        if path == "series":
            owners = query.get("asset") or [asset["name"] for asset in self.assets]
            return [self.series(f"{owner}.{result}") for owner in owners for result in RESULTS]
        if path == "trends":
            return self.trends(query)
        return {
            "status": filled(models.StatusOut, **status | self.status),
            "assets": self.assets,
            "alarms": self.alarms,
            "wall-records": [],
            "forecast": NO_FORECAST,
            "critical-velocity": filled(GroundsOut, **GROUNDS),
            "critical-velocity/proposal": filled(ProposalOut, line="L1", clean_s=0, why_no_bound="", beds=[]),
            "units": to_jsonable_python(DISPLAY_UNITS),
            **{f"assets/{asset['name']}": asset for asset in self.assets},
            **{f"alarms/{entry['id']}": entry for entry in self.alarms},
            **self.extra,
        }.get(path)

    def series(self, name):
        owner = name.removesuffix(
            next((f".{result}" for result in RESULTS if name.endswith(f".{result}")), "")
        )
        words = name.removeprefix(f"{owner}.").removesuffix("_m_s").replace(".", " ").replace("_", " ")
        unit = (
            {"unit": "m/s", "dimension": "velocity"}
            if name.endswith("_m_s")
            else {"unit": "", "dimension": "fraction"}
        )
        return filled(
            models.SeriesOut, name=name, kind="result", asset=owner, description=words, si_factor=1, **unit
        )

    def trends(self, query):
        """A ripple round each result's level, with a gap in the middle of the window."""
        self.trend_queries.append(query)
        start, end = (datetime.fromisoformat(query[key][0]).timestamp() for key in ("start", "end"))
        times = [start + (end - start) * n / 100 for n in range(101)]
        found = []
        for name in query["series"]:
            level = next((value for result, value in RESULTS.items() if name.endswith(f".{result}")), 1.0)
            values = [
                None if 40 < n < 50 else level * (1 + 0.02 * math.sin(t / 20)) for n, t in enumerate(times)
            ]
            points = {"time": [iso(t) for t in times], "value": values, "low": values, "high": values}
            points["quality"] = ["stale" if value is None else "good" for value in values]
            found.append(filled(models.TrendOut, **self.series(name), **points, resolution_s=0))
        return {"start": iso(start), "end": iso(end), "series": found}
