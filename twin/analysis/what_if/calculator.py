"""Puts an answer together, with what it rests on in words."""

from collections.abc import Collection, Iterator
from itertools import groupby
from typing import Literal, get_args

import numpy as np

from connectors.errors import InputError
from twin.analysis.what_if.answer import SectionAnswer, WhatIfAnswer
from twin.analysis.what_if.bores import bores, in_range
from twin.analysis.what_if.case import FASTEST_M_S, Case
from twin.analysis.what_if.comparison import gradient_curves, method_answers
from twin.analysis.what_if.duty import duty
from twin.analysis.what_if.question import Question, as_asked
from twin.analysis.what_if.running import RunningCase
from twin.analysis.what_if.start import PresentContents, PresentSetting
from twin.analysis.what_if.surge import surge
from twin.assets.line.calibration.file import Calibration, LineFit
from twin.assets.line.hydraulics.critical import usual_concentration, with_deposit_run
from twin.assets.line.route import Route
from twin.physics.arrays import GRAVITY
from twin.plant.schema import Plant
from twin.signals.words import finite

Extra = Literal["curves", "duty", "surge", "bores"]
EXTRAS: tuple[Extra, ...] = get_args(Extra)
_OTHER_SLURRY = 0.03  # of the concentration: a paste's stress is steep in it
_NOT_AS_RUNNING = (
    "The line is not running, or not all of its setting is known, or it is asked about as another line. "
    "So the duty point is the model's, for the line's end with valves open, and may differ from the "
    "present flow."
)


def prepare(
    plant: Plant, question: Question, calibration: Calibration | None
) -> tuple[Plant, LineFit | None]:
    """The plant as asked, and the line's fit unless it would carry other solids or be another pipe."""
    if calibration and question.line in plant.lines and (fit := calibration.lines.get(question.line)):
        line = plant.lines[question.line]  # its deposit run holds in another pipe too
        line = with_deposit_run(line, plant.materials.get(line.material or ""), fit)
        plant = plant.model_copy(update={"lines": plant.lines | {question.line: line}})
    asked = as_asked(plant, question)
    before, after = plant.lines[question.line], asked.lines[question.line]
    old, new = ([(p.bore_m, p.roughness_m) for p in Route(line).pipes] for line in (before, after))
    same = before.material == after.material and set(old) == set(new)
    return asked, calibration.lines.get(question.line) if calibration and same else None


def calculate(
    plant: Plant,
    fit: LineFit | None,
    question: Question,
    extras: Collection[Extra] = (),
    contents: PresentContents | None = None,
    setting: PresentSetting | None = None,
) -> WhatIfAnswer:
    """`plant` and `fit` are from `prepare`. Raises InputError for a duty that the line cannot have."""
    steady = Case(plant, question, fit)
    route, material = steady.route, steady.material
    flow = question.flow_m3_s or _suitable_flow(steady)
    if flow > steady.fastest_flow:
        velocity = f"{flow / route.area.min():.3g} m/s in a bore of {1e3 * route.bore.min():.0f} mm"
        raise InputError(f"this flow is {velocity}; the most is {FASTEST_M_S:g} m/s. Check the unit")
    velocity_m_s, friction = flow / steady.area, steady.friction(flow)
    running = _as_running(plant, question, fit, setting)
    pumping = duty(steady, flow) if {"duty", "surge"} & set(extras) else None
    speed_ratio = max(question.speed_ratio, (pumping and pumping.needed_speed_ratio) or 0.0)
    if running and "duty" in extras:
        pumping = duty(running, flow)
    static = steady.density * GRAVITY * float(route.rise.sum())
    yield_pa = material.rheology.yield_stress if material and material.rheology and steady.shows_solids else 0
    return WhatIfAnswer(
        line=question.line,
        material=steady.line.material,
        carries=steady.carries,
        calibrated=fit is not None,
        flow_m3_s=flow,
        density_kg_m3=steady.density,
        concentration=steady.concentration,
        temperature_k=steady.temperature,
        solids_kg_s=flow * steady.concentration * material.solids_density if material else 0.0,
        bore_m=steady.pipe.bore_m,
        velocity_m_s=velocity_m_s,
        critical_velocity_m_s=steady.critical,
        critical_low_m_s=steady.low,
        critical_high_m_s=steady.high,
        alarm_velocity_m_s=steady.alarm,
        critical_basis=steady.model.critical.basis,
        in_range=in_range(steady),
        least_safe_flow_m3_s=steady.alarm * steady.area,
        greatest_flow_m3_s=steady.greatest_flow,
        verdict=steady.verdict(flow),
        gradient_pa_m=friction / route.total_length,
        friction_pa=friction,
        static_pa=static,
        pump_pressure_pa=max((running or steady).pump_pressure(flow)[0], 0.0),
        restart_pressure_pa=4 * yield_pa * (route.length / route.bore).sum() + static if yield_pa else None,
        notes=[
            *_friction_notes(steady, flow, fit),
            *_slurry_notes(steady),
            *_pressure_notes(running or steady, flow),
            *(running.notes() if running else [_NOT_AS_RUNNING] * question.present_setting),
        ],
        sections=list(_sections(steady, flow)),
        methods=method_answers(steady, velocity_m_s),
        curves=gradient_curves(steady, velocity_m_s) if "curves" in extras else None,
        duty=pumping if "duty" in extras else None,
        surge=surge(steady, flow, speed_ratio, contents) if "surge" in extras else None,
        bores=bores(steady, flow) if "bores" in extras else None,
    )


def _as_running(
    plant: Plant, question: Question, fit: LineFit | None, setting: PresentSetting | None
) -> RunningCase | None:
    try:
        return RunningCase(plant, question, fit, setting) if setting else None
    except InputError:  # the meter reads a density that no slurry has, which is no fault of the question
        return None


def _suitable_flow(steady: Case) -> float:
    least = max(steady.alarm, steady.high) * steady.area
    if steady.greatest_flow is not None:
        return min((least + steady.greatest_flow) / 2, steady.fastest_flow)
    return min(1.1 * least or 2.0 * steady.area, steady.fastest_flow)


def _sections(steady: Case, flow: float) -> Iterator[SectionAnswer]:
    route, gradients = steady.route, steady.gradients(flow)[:, 0]
    for _, run in groupby(np.flatnonzero(route.length), key=lambda cell: route.pipe_index[cell]):
        cells = list(run)
        first = cells[0]
        yield SectionAnswer(
            from_m=route.chainage[first],
            to_m=route.chainage[cells[-1] + 1],
            bore_m=route.bore[first, 0],
            velocity_m_s=flow / route.area[first, 0],
            critical_velocity_m_s=steady.criticals[first],
            gradient_pa_m=np.average(gradients[cells], weights=route.length[cells, 0]),
            allowable_pressure_pa=finite(steady.allowable[first]),
        )


def _friction_notes(steady: Case, flow: float, fit: LineFit | None) -> Iterator[str]:
    if fit is None:
        yield "Not calibrated: friction is from published methods, with no allowance for fittings."
    else:
        spans = (
            ("flow", flow, fit.flow_range_m3_s),
            ("density", steady.concentration, fit.concentration_range),
        )
        for what, value, span in spans:
            if span and not span[0] <= value <= span[1]:
                yield f"The {what} is outside what the calibration was fitted on."
    if flow < steady.slowest_predicted_flow:
        yield "So far below the critical velocity the line may plug, and the gradient is no prediction."


def _slurry_notes(steady: Case) -> Iterator[str]:
    material = steady.material
    if material is None:
        return
    if not in_range(steady):
        yield "No trusted method covers this material, bore and density; the nearest are used."
    if not steady.shows_solids and steady.density > steady.water + 3:
        yield (
            "A density meter cannot tell this from water, so the twin gives no critical velocity. "
            "Solids that are there still settle: see the methods."
        )
    stated = steady.line.density or steady.line.deposit_test
    if steady.question.density_kg_m3 is None and not stated and not steady.model.fit.usual_concentration:
        yield "The line states no usual density, so a typical one is assumed."
    usual = usual_concentration(steady.line, material)
    if material.rheology and steady.shows_solids and abs(steady.concentration / usual - 1) > _OTHER_SLURRY:
        which = "this is not" if stated else "the plant file must state as the line's `density`"
        yield (
            f"The flow curve holds at the line's usual density, which {which}. "
            "The twin scales it in proportion; a real slurry changes far more."
        )


def _pressure_notes(steady: Case, flow: float) -> Iterator[str]:
    if not steady.knows_outlet_pressure:
        yield "The line states no outlet pressure, so an open end is assumed."
    to_outlet = steady.drops(flow).sum() + steady.outlet_pa - steady.question.suction_pa
    needed = steady.pump_pressure(flow)[0]
    if needed < 0:
        yield "This flow needs no pump. Unless it is throttled, the line runs faster or slack."
    elif needed > to_outlet + 1:
        yield "A crest sets the pump pressure, and the pipe runs slack beyond it."
