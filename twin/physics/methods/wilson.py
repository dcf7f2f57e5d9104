"""Wilson's deposit limit, his V50 gradient and the four-component model built on both."""

from twin.physics.arrays import GRAVITY, Array, Values, clamp, elementwise
from twin.physics.methods.definition import (
    BORE,
    CONCENTRATION,
    D50,
    D50_TO_BORE,
    DENSITY,
    PipeMethod,
)
from twin.physics.points import cbrt, exp, expm1, interp, log, maximum, minimum, numbers, sqrt
from twin.physics.registry import register
from twin.physics.slurry import PipeFlow

_BOOK = "Wilson, Addie, Sellgren & Clift, Slurry Transport Using Centrifugal Pumps (2nd ed.)"
_ROOM_VISCOSITY_M2_S = 1.0e-6
_CARRIER_SIZE_M = 40e-6
_SUSPENDED_SIZE_M = 200e-6
_STRATIFIED_SIZE_TO_BORE = 0.015


@elementwise
def nomograph_velocity(
    bore_m: Values, size_m: Values, density_ratio: Values, sliding: Values = 0.4
) -> Values:
    """The fit to Wilson's nomograph: the highest velocity [m/s], at any concentration, with a still bed."""
    size_mm, bore_term = size_m * 1e3, bore_m**0.7
    weight = (sliding * (density_ratio - 1) / 0.66) ** 0.55
    return 8.8 * weight * bore_term * size_mm**1.75 / (size_mm**2 + 0.11 * bore_term)


@elementwise
def sheared_bed_velocity(bore_m: Values, density_ratio: Values, friction: Values) -> Values:
    """The ceiling [m/s] that a sheared bed puts on the nomograph; `friction` is the liquid's Darcy factor."""
    return (0.018 / friction) ** 0.13 * sqrt(2 * GRAVITY * bore_m * (density_ratio - 1))


@elementwise
def half_suspended_velocity(
    d50_m: Values, density_ratio: Values, viscosity: Values = _ROOM_VISCOSITY_M2_S
) -> Values:
    """V50 [m/s], at which half the solids are suspended, in the book's short form. Kinematic viscosity."""
    thinness = (_ROOM_VISCOSITY_M2_S / viscosity) ** 0.25
    return 3.93 * (d50_m * 1e3) ** 0.35 * ((density_ratio - 1) / 1.65) ** 0.45 * thinness


@elementwise
def grading_exponent(d50_m: Values, d85_m: Values) -> Values:
    """M: 1.7 for a narrow grading, falling to 0.25 for a broad one."""
    return clamp(1 / log(d85_m / d50_m), 0.25, 1.7)


@elementwise
def v50_extra_gradient(
    velocity_m_s: Values, v50_m_s: Values, exponent: Values, mixture_ratio: Values
) -> Values:
    """What the solids add to the gradient of water."""
    return 0.22 * (mixture_ratio - 1) * (v50_m_s / velocity_m_s) ** exponent


def _sheared_bed(flow: PipeFlow, density_ratio: Array, viscosity: Array) -> Array:
    # The friction factor enters to the power 0.13, so one pass from Durand's scale is within 0.2 %.
    first = sheared_bed_velocity(flow.bore_m, density_ratio, 0.015)
    return sheared_bed_velocity(flow.bore_m, density_ratio, flow.turbulent_friction(first, viscosity))


def _deposit_limit(flow: PipeFlow) -> Array:
    nomograph = nomograph_velocity(flow.bore_m, flow.solids.grading.d50, flow.density_ratio)
    return minimum(nomograph, _sheared_bed(flow, flow.density_ratio, flow.kinematic_viscosity))


def _v50_gradient(flow: PipeFlow) -> Array:
    grading = flow.solids.grading
    v50 = half_suspended_velocity(grading.d50, flow.density_ratio, flow.kinematic_viscosity)
    exponent = grading_exponent(grading.d50, grading.d85)
    return flow.water_gradient + v50_extra_gradient(flow.speed, v50, exponent, flow.mixture_ratio)


def four_component_gradient(flow: PipeFlow, sliding: float = 0.5) -> Array:
    """Carrier fines, suspended, partly stratified and sliding solids, each borne by all that is finer.

    `sliding` is the friction of grains on the wall: 0.5 if hard and angular, 0.4 if soft or round.
    """
    grading, bore, speed, solids = flow.solids.grading, flow.bore_m, flow.speed, flow.density_ratio
    stratified_size = maximum(_STRATIFIED_SIZE_TO_BORE * bore, _SUSPENDED_SIZE_M)
    # Cumulative mass fractions, and the slurry of water with each.
    x_carrier, x_suspended = (
        grading.fraction_finer(_CARRIER_SIZE_M),
        grading.fraction_finer(_SUSPENDED_SIZE_M),
    )
    x_partly = grading.fractions_finer(stratified_size)
    c_carrier, c_suspended, c_partly = (
        x * flow.fraction / (1 - flow.fraction * (1 - x)) for x in (x_carrier, x_suspended, x_partly)
    )
    s_carrier, s_suspended, s_partly = (1 + c * (solids - 1) for c in (c_carrier, c_suspended, c_partly))

    thickening = 1 + 2.5 * c_carrier + 10 * c_carrier**2 + 0.0019 * expm1(20 * c_carrier)
    viscosity = flow.kinematic_viscosity * thickening / s_carrier
    fine_support = (x_carrier + x_suspended) / 2
    liquid = flow.liquid_gradient(viscosity) * (s_carrier + (1 - fine_support) * (s_suspended - s_carrier))

    ceiling = _sheared_bed(flow, solids / s_carrier, viscosity)
    lump_settling = (
        1.73 * 0.4 * stratified_size**-0.04 * sqrt(GRAVITY * stratified_size * (solids - s_carrier))
    )
    all_suspended = cbrt(1800 * GRAVITY * bore * lump_settling)

    def deposit(size_m: Array) -> Array:
        return minimum(nomograph_velocity(bore, size_m, solids / s_carrier, sliding), ceiling)

    def unsupported(support: Values, deposit_m_s: Array) -> Values:
        span = maximum(all_suspended - deposit_m_s, 1e-9)
        return 1 - support * sqrt(clamp((all_suspended - speed) / span, 0.0, 1.0))

    middle = interp((x_suspended + x_partly) / 2, grading.passing, [*map(log, grading.sizes_m)])
    partly_size = clamp(exp(middle), _SUSPENDED_SIZE_M, stratified_size)
    v50 = half_suspended_velocity(partly_size, 2.65, viscosity) * (solids - s_suspended) / 1.65
    partly = (
        unsupported(fine_support, deposit(partly_size)) * sliding / 2 * (s_partly - s_suspended) * v50 / speed
    )

    lump_deposit = deposit(stratified_size)
    weight = flow.fraction * (1 - x_partly) * (solids - s_partly)
    stratified = 2 * sliding * weight * (lump_deposit / speed) ** 0.25
    return numbers(liquid + partly + unsupported((x_suspended + x_partly) / 2, lump_deposit) * stratified)


register(
    PipeMethod(
        id="wilson",
        source=f"{_BOOK}, chapter 5; formulas and worked values as quoted by R. Ramsdell's DHLLDV library",
        status="verified",
        limits=(
            D50.within(0.15, 5),
            D50_TO_BORE.within(high=_STRATIFIED_SIZE_TO_BORE),
            DENSITY.within(1200, 5300),
            BORE.within(0.1, 1),
            CONCENTRATION.within(high=40),
        ),
        critical=_deposit_limit,
        default_critical=True,
        note="The limit of stationary deposition at its worst concentration: the lower of the nomograph and "
        "the sheared-bed ceiling. The book's examples were seen at second hand. The nomograph goes on to "
        "lumps, but there it gives the far lower velocity at which a sliding bed stops, so we end its range "
        "at 5 mm, or where the grains are coarse enough for the bore to slide as a bed.",
    )
)
register(
    PipeMethod(
        id="wilson-v50",
        source=f"{_BOOK}, chapter 6; worked values as quoted by R. Ramsdell's DHLLDV library",
        status="unverified",
        limits=(
            D50.within(0.2, 2),
            D50_TO_BORE.within(high=0.015),
            DENSITY.within(1200, 5300),
            BORE.within(0.1, 1),
            CONCENTRATION.within(high=35),
        ),
        gradient=_v50_gradient,
        default_gradient=True,
        note="The short forms of V50 and M. They reproduce V50 and M of case study 6.1, seen at second hand; "
        "the gradient's 0.22 agrees with a handbook's account. The effects of density and viscosity were "
        "checked against no text.",
    )
)
register(
    PipeMethod(
        id="wilson-four-component",
        source="Wilson & Sellgren's model as revised at GIW; compared with the open code "
        "lachlanmonty/FourCompSlurryModel, not with the papers",
        status="verified",
        limits=(DENSITY.within(1200, 5300), BORE.within(0.1, 1), CONCENTRATION.within(high=40)),
        gradient=four_component_gradient,
        default_gradient=True,
        note="For any grading in a carrier without yield stress. It reproduces the first example of "
        "Visintainer (GIW, 2022), seen at second hand. Below the deposit limit we hold the support by "
        "finer solids at its value there.",
    )
)
