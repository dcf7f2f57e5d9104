"""A small plant whose file is edited between commands, and made-up exports of it."""

import csv
from datetime import UTC, datetime

import numpy as np
import tomli_w

from tests.support.exports import DAY, T0
from tests.support.history import read
from tests.support.service import ServiceThread, command
from twin.history import Store
from twin.plant.loading import load_plant

GAUGES = {"PT1": 0, "PT2": 2000, "PT3": 2500}
STEP_S = 600
A_DAY = DAY // STEP_S


def iso(day):
    return datetime.fromtimestamp(T0 + day * DAY, UTC).isoformat()


class ChangingPlant:
    """It has no source, so a service on it scans nothing."""

    def __init__(self, folder, history=None):
        self.folder, self.data, self.path = folder, folder / "data", folder / "plant.toml"
        self._history = history or {}
        self.write()

    def write(self, line="L1", gauges=GAUGES, flow="FT1", unit="m3/h", tags=None, **keys):
        fitted = [
            (flow, "flow", 0),
            ("DT1", "density", 0),
            *((t, "pressure", at) for t, at in gauges.items()),
        ]
        table = {
            "material": "sand",
            "bore": "300 mm",
            "wall": "12 mm",
            "length": f"{max(gauges.values())} m",
            "instruments": [{"tag": tag, "measures": kind, "at": f"{at} m"} for tag, kind, at in fitted],
        }
        own = {flow: {"unit": unit, "range": [0, 2000]}, "DT1": {"unit": "kg/m3"}}
        document = {
            "timezone": "UTC",
            "history": self._history,
            "tags": own | {tag: {"unit": "kPa"} for tag in gauges} | (tags or {}),
            "materials": {"sand": {"solids_density": "2650 kg/m3", "d50": "0.2 mm"}},
            "lines": {line: table | keys},
        }
        self.path.write_text(tomli_w.dumps(document))

    @property
    def plant(self):
        return load_plant(self.path)

    def run(self, words, *arguments, status=0):
        """What the command printed."""
        done = command(*words.split(), self.path, *arguments, "--data", self.data)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    def export(self, first_day, days, flow=900.0, tag="FT1", offset_s=0):
        times = T0 + offset_s + np.arange(first_day * DAY, (first_day + days) * DAY, STEP_S)
        rows = (
            f"{datetime.fromtimestamp(at, UTC).isoformat()},{flow + n % 3 - 1},{1299 + n % 3}\n"
            for n, at in enumerate(times)
        )
        path = self.folder / f"day {first_day}.csv"
        path.write_text(f"time,{tag},DT1\n" + "".join(rows))
        return path

    def bring(self, *span, flags=(), **how):
        return self.run("import", self.export(*span, **how), *flags)

    def survey(self, day, at_m, wall_mm):
        path = self.folder / "survey.csv"
        path.write_text(f"date,chainage (m),wall (mm)\n{iso(day)[:10]},{at_m},{wall_mm}\n")
        self.run("survey", path)

    def store(self):
        return Store.open(self.data, self.plant.history)

    def service(self, **options):
        return ServiceThread(self.path, self.data, **options)

    def values(self, name, kind="result"):
        with self.store() as store:
            return read(store, name, kind=kind).values[0]

    def reported(self, part, table):
        out = self.folder / "report.csv"
        self.run("report", "--out", out, "--part", part, "--table", table)
        with out.open(encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))
