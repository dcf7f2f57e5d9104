"""A working plant, and recordings of it that are checked against the truth."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from connectors.scans import Scans
from twin.plant.loading import parse_plant
from twin.simulator.actions import Event
from twin.simulator.plant import Simulator
from twin.simulator.recording import START, Truth, play
from twin.simulator.signals import seeded
from twin.simulator.working import routine
from twin.simulator.working.designs import design_working_plant
from twin.simulator.working.health import over_range, troubles
from twin.simulator.working.kinds import SITE_KINDS

LINE = "L1"
_MOST_DRAWS = 8


class UnhealthyError(RuntimeError):
    """No routine that was drawn kept the line healthy."""


class WorkingSite:
    """The same kind and seed always give the same plant. Each `draft` is another design for that seed."""

    def __init__(self, kind: str, seed: int, period_s: float | None = None, draft: int = 0) -> None:
        self.kind, self.seed, rng = kind, seed, seeded(seed, "site", kind)
        self.text = design_working_plant(kind, seed, draft)
        self.plant = parse_plant(self.text)
        self.line = self.plant.lines[LINE]
        drawn_s = float(rng.choice(SITE_KINDS[kind].periods_s))
        self.period_s, self.habits = period_s or drawn_s, SITE_KINDS[kind].habits
        if self.line.slack:  # some crests have an air valve
            self.habits = replace(self.habits, vented=bool(rng.random() < 0.5))
        self.built = self.simulator().lines[LINE]  # as it stands at the start; never advanced

    def simulator(self, seed: int = 0, **habits: Any) -> Simulator:
        """Running steadily at START. `habits` replace the site's own."""
        return Simulator(self.plant, START, seed, self.seed, replace(self.habits, **habits))

    def play(
        self, script: Iterable[Event], hours: float, seed: int = 0, **habits: Any
    ) -> tuple[Scans, Truth]:
        """Just `script`, with no routine and no check."""
        return play(self.simulator(seed, **habits), script, START, hours * 3600, self.period_s)

    def record(
        self, hours: float, events: Iterable[Event] = (), seed: int = 0, **chores: Any
    ) -> tuple[Scans, Truth]:
        """Ordinary operation, with `events` on top. `chores` are arguments of `working_operation`.

        Until the first event or trip the line is truly healthy: a routine under which it is not is redrawn.
        """
        events = list(events)
        first_s = min(
            [*(event.at_s for event in events), *(3600 * h for h in chores.get("trips", ())), np.inf]
        )
        for draw in range(_MOST_DRAWS):
            luck = int(seeded(seed, "draw", self.kind, str(self.seed), str(draw)).integers(2**31))
            script = routine.working_operation(self.built, LINE, hours, luck, **chores)
            scans, truth = self.play([*script, *events], hours, luck)
            found = troubles(self.built, scans.time, truth.lines[LINE].series)
            found["sensor_fault"] = over_range(self.plant, scans)
            if not (
                early := [kind for kind, when in found.items() if when[scans.time <= START + first_s].any()]
            ):
                return scans, truth
        raise UnhealthyError(f"{self.kind} {self.seed} is not healthy by design: {', '.join(early)}")

    def commissioning(self, hours: float = 48.0) -> tuple[Scans, Truth]:
        """Ordinary operation with a stop and a trip."""
        return self.record(hours, seed=1, stops=[0.4 * hours], trips=[0.85 * hours])

    def healthy(self, hours: float, seed: int = 2) -> tuple[Scans, Truth]:
        """Ordinary operation with a planned stop in every 60 hours, or one at least."""
        count = max(round(hours / 60), 1)
        return self.record(hours, seed=seed, stops=(np.arange(count) + 0.45) * hours / count)

    def deposit_run(self) -> tuple[Scans, Truth]:
        """On the usual ore, to which `deposit_velocity_m_s` belongs."""
        script = routine.deposit_run(LINE)
        return self.play(script, script[-1].at_s / 3600 + 0.5, seed=3, ore_wander=0.0)

    @property
    def deposit_velocity_m_s(self) -> float:
        """The true deposit flow of the usual slurry, over the area of the bore in the plant file."""
        return self.built.route.deposit_flow / (np.pi / 4 * self.line.bore**2)

    @property
    def density_kg_m3(self) -> float:
        """Of the usual slurry."""
        return float(self.built.route.density(self.built.route.usual_solids))
