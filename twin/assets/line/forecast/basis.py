"""What each figure of a forecast rests on, in words."""

from collections.abc import Iterator

import numpy as np

from twin.assets.line.forecast import band, bed
from twin.assets.line.forecast.answer import ForecastBasis, LineForecast, RestsOn
from twin.assets.line.forecast.clearing import CHANGEOVER_S
from twin.assets.line.forecast.passage import Passage
from twin.assets.line.forecast.stop import SLIDES_ABOVE
from twin.signals.words import Text

Entries = Iterator[tuple[str, RestsOn, str]]


def basis(passage: Passage, answer: LineForecast) -> list[ForecastBasis]:
    parts = (_contents, _pressures, _bed, _stop)
    return [ForecastBasis.of(*entry) for part in parts for entry in part(passage, answer)]


def _contents(passage: Passage, answer: LineForecast) -> Entries:
    model = passage.model
    if model.unmetered:
        usual = passage.density(passage.usual)
        yield "contents", "assumption", Text("With no density meter, the line is full of {:density}.", usual)
    elif (unseen := float(np.average(passage.now.guessed, weights=passage.volume[:, 0]))) > 0.01:
        yield "contents", "assumption", Text("{:share} of the contents was not seen entering.", unseen)
    if answer.batches or answer.flush:
        if model.fit.front_error is None:
            yield "arrivals, flush", "assumption", "Solids travel with the mean flow."
        else:
            speed = model.fit.solids_speed
            yield "arrivals, flush", "fit", Text("Solids travel at {:fraction} of the mean velocity.", speed)
    if answer.flush and not answer.flush.running:
        yield "flush", "assumption", Text("The feed turns to water in {:duration}.", CHANGEOVER_S)


def _pressures(passage: Passage, answer: LineForecast) -> Entries:
    model = passage.model
    if answer.profile is None:
        return
    if any(model.fit.segments):
        yield "pressures", "fit", "Friction is that of the calibration."
    else:
        yield "pressures", "source", "Friction is by published methods: the line is not calibrated."
    if passage.now.settled:
        yield "pressures", "measurement", "They start from the gauges. The ore's friction travels with it."
    else:
        yield "pressures", "assumption", "The line is settling, so they are those of steady flow."
    holds = band.SIGMAS * band.FLOW_HOLDS, band.SIGMAS * band.FEED_HOLDS
    yield (
        "pressures",
        "assumption",
        Text("The flow holds within {:share}, and the feed's solids within {:share}. ", *holds)
        + "Valves, chokes, inflows and the outlet's pressure stay as they are.",
    )
    if "stall" not in answer.unknown:
        if model.drives:
            yield "stall", "plant file", "The displacement pumps give up to their rated pressure."
        elif all(pump.top_speed or pump.fixed_speed for pump in model.line.pumps.values()):
            yield "stall", "plant file", "The pumps follow their curves, up to their top speed."
        else:
            yield (
                "stall",
                "assumption",
                "The pumps follow their curves, up to rated speed: no top_speed is given.",
            )


def _bed(passage: Passage, answer: LineForecast) -> Entries:
    if answer.bed is None:
        return
    model = passage.model
    tested = bool({"deposit test", "deposit run", "history"} & set(model.critical.rests_on))
    yield "bed", "fit" if tested else "source", Text("The critical velocity is {}.", model.critical.basis)
    yield (
        "bed",
        "assumption",
        "It grows from the solids that arrive, until the flow above it is critical. Its rates of growth "
        "and scour are not fitted to any pipe. Its roughness is Wilson's, for a sheared bed.",
    )
    if answer.profile and "stall" not in answer.unknown:
        yield "stall", "assumption", "Over a deep bed it may come even if not expected: go by its earliest."
    if passage.now.bed_likely and np.isnan(passage.now.excess).all():
        yield "bed", "assumption", "No gauges show the bed that may lie there now. It is taken as none."
    elif passage.laid:
        yield (
            "bed",
            "fit",
            "The present bed is grown from when the flow fell, and made as rough as the gauges show.",
        )
    elif answer.bed.clearing_s:
        yield "bed", "measurement", "The present bed is that which would give the excess friction."
    if answer.bed.clearing_s:
        deep = "The bed is at least as deep as the present flow would leave it."
        yield "clearing", "assumption", f"{deep} The time is rough: go by the top of its band."


def _stop(passage: Passage, answer: LineForecast) -> Entries:
    material = passage.model.material
    if answer.stop is None:
        return
    if answer.stop.stretches:
        lies = Text("Solids pack to {:share} by volume, ", bed.PACKING)
        yield "stop", "assumption", lies + Text("and slide down slopes over {:share}.", SLIDES_ABOVE)
        yield "stop", "source", "The median grain settles by Ferguson and Church (2004), hindered."
        yield (
            "restart",
            "assumption",
            "The flow over the bed is raised slowly to the critical velocity, any plug is pushed whole, "
            "and the bed has not hardened.",
        )
    elif material and material.rheology:
        yield "restart", "assumption", "The yield stress is that of the plant file, or up to twice it."
    if passage.model.line.outlet_pressure is None:
        yield "restart", "assumption", "The outlet is open to the air."
    if answer.stop.limited_by == "longest_stop":
        yield "stop", "plant file", "It may stand for what is left of its longest_stop."
