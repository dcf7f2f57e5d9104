"""Puts the demo together."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from twin.assets.line.calibration.file import Calibration
from twin.plant.loading import parse_plant
from twin.service.listeners import Listeners
from twin.service.service import Service
from twin.service.walls import WallBook, WallEntry
from twin.simulator.demo import on_ports, year
from twin.simulator.demo.beginning import begin, note_filled
from twin.simulator.demo.filler import PastFiller
from twin.simulator.demo.filling import FillOrder
from twin.simulator.demo.folder import PLANT_FILE
from twin.simulator.demo.long_lines import ROUND_S, rounds
from twin.simulator.demo.opening import Opening, ahead_at, kept_opening, make_opening
from twin.simulator.demo.process import LivePlant
from twin.simulator.demo.routes import demo_router
from twin.simulator.demo.servers import PlantServers
from twin.simulator.demo.story import in_words


def run_demo(text: str, folder: Path, listeners: Listeners, announce: Callable[[Service, str], None]) -> None:
    """Blocks until Ctrl-C or SIGTERM. The twin learns of the plant in `text` only through its servers."""
    if (opening := kept_opening(text, time.time())) is None:
        print(
            "This first start simulates a past and calibrates the twin on it; later ones are quicker.",
            flush=True,
        )
        opening = make_opening(text, parse_plant(text), time.time())
    simulator, now = opening.simulator, time.time()
    beginning, calibration = begin(folder, text, opening, now)
    live, filler = (
        LivePlant(simulator, () if opening.early is None else rounds()),
        PastFiller(beginning.filled),
    )
    if (away_s := ahead_at(now) - beginning.ahead_s) > 0:  # the batches must be where the twin expects them
        live.scan(simulator.time + away_s % ROUND_S)
    order = filling_of(opening, folder, calibration, beginning.ahead_s, year.YEAR_DAYS)

    def on_ready(service: Service) -> None:
        def on_filled() -> None:
            enter_records(service.runtime.walls, order)
            note_filled(service.runtime.store, beginning)
            print("The simulated past is in history.", flush=True)

        announce(service, in_words(live.begin_story()))
        if not beginning.filled:
            filler.start(order, on_filled)

    with PlantServers(simulator.plant, live) as servers:
        text = on_ports(text, servers.ports)
        (folder / PLANT_FILE).write_text(text, encoding="utf-8")
        service = Service(
            parse_plant(text),
            folder,
            calibration=calibration,
            routers=[demo_router(live, filler)],
            on_ready=on_ready,
        )
        try:
            service.run(listeners)
        finally:
            filler.stop()


def filling_of(
    opening: Opening, folder: Path, calibration: Calibration | None, ahead_s: float, days: int
) -> FillOrder:
    """Fewer `days` than the year's are for tests only: the wear before them would pass for theirs."""
    records = [] if opening.early is None else year.wall_records(opening.simulator, days)
    dated = [(line, replace(record, time=record.time + ahead_s)) for line, record in records]
    plant = opening.simulator.plant
    return FillOrder(folder.resolve(), plant, calibration, opening.early, opening.past, ahead_s, dated, days)


def enter_records(walls: WallBook, order: FillOrder) -> None:
    """Not before the year is filled in: a twin that had not seen it would add its wear to the last
    survey's."""
    for line, record in order.records:
        walls.add(WallEntry(line=line, record=record, comment="Simulated"), time.time())
