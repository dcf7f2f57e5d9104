"""One duty is answered on floats, and then by a trace. Both must agree with the same duty in an array."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from twin.physics import duty_point, registry, selection
from twin.physics.duty_point import CALLS_BEFORE_TRACING, MOST_TRACES, at_point
from twin.physics.methods.definition import BORE
from twin.physics.points import on_point
from twin.physics.selection import critical_band, critical_shares, expected_gradient, pipe_method_ids
from twin.physics.slurry import KINDS, Grading, PipeFlow, Solids
from twin.physics.tracing import trace
from twin.physics.votes import pipe_methods

SAND = Solids(2650, Grading.from_d50(0.6e-3, 1.1e-3))


def between(low, high, *odd):
    return st.floats(low, high) | st.floats(low, high) | st.sampled_from([low, *odd])


SOLIDS = st.builds(
    lambda density, power, spread, kind: Solids(
        density, Grading.from_d50(10**power, 10**power * spread), kind
    ),
    st.floats(1100, 6000),
    st.floats(-5, -1.5),
    st.floats(1, 5),
    st.sampled_from([None, *KINDS]),
)
# Concentration, velocity, temperature and roughness; then the slope.
STATES = st.tuples(
    between(0.001, 0.55, 0.0, -0.01, 0.9, math.nan),
    between(-2.0, 8.0, 0.0, math.nan, math.inf),
    between(274.0, 350.0, 100.0),
    between(1e-6, 1e-3, 0.0, -1.0),
    between(-1.0, 1.5, math.pi / 2, math.nan),
)


def answers(flow, method=None, slope=None):
    band = critical_band(flow, method, slope)
    figures = np.ravel([band.estimate, band.low, band.high, expected_gradient(flow, method)])
    return figures, (bool(band.in_range.all()), band.methods)


def assert_as_in_an_array(solids, bore_m, state, method=None, slope=None):
    figures, facts = answers(PipeFlow(solids, bore_m, *state), method, slope)
    in_array = answers(PipeFlow(solids, [bore_m], *([each] for each in state)), method, slope)
    np.testing.assert_allclose(figures, in_array[0], rtol=1e-8)  # a range's end is 1e-9 wide
    assert facts == in_array[1]


@pytest.mark.parametrize("calls", [1, 0], ids=["traced", "on floats"])
@settings(max_examples=40)
@given(
    SOLIDS,
    st.floats(0.03, 1.5),
    st.none() | st.sampled_from(pipe_method_ids()),
    st.lists(STATES, min_size=3, max_size=3),
    st.booleans(),
)
def test_a_point_gives_what_it_does_in_an_array(calls, solids, bore_m, method, states, sloping):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(duty_point, "CALLS_BEFORE_TRACING", calls)
        duty_point._repeated.cache_clear()
        for *state, slope in states:
            assert_as_in_an_array(solids, bore_m, state, method, slope if sloping else None)


@pytest.mark.parametrize(
    "method",
    [m for m in pipe_methods().values() if m.default_critical or m.default_gradient],
    ids=lambda m: m.id,
)
def test_every_trusted_method_can_be_traced(method):
    """Else the results would still be right, but slow."""
    for work in (selection._band, selection._gradient):
        repeated = duty_point._Repeated(work, SAND, 0.3, method.id, 0)
        steady, duty = (293.15, 1e-5, 998.2, 1e-3), (0.15, 4.0)
        traced = trace(repeated._on_values, len(steady), len(duty))
        assert traced(*steady)(*duty)[0] == pytest.approx(repeated.answer(steady, duty)[0], rel=1e-14)


def test_a_formula_that_branches_on_its_input_is_not_traced():
    assert trace(lambda x: [x if x > 0 else -x], 0, 1) is None
    assert trace(lambda x: [1.0 if x == 0 else x], 0, 1) is None
    assert trace(lambda x: [math.sqrt(x)], 0, 1) is None
    assert trace(lambda x: [(-2.0) ** 2 * np.maximum(x, 1.0) - x], 0, 1)()(-3.0) == (7.0,)
    assert on_point(lambda: 1 / 0.0) is None


def test_nothing_that_a_caller_changes_reaches_a_later_answer():
    concentration = np.array(0.1)
    before = answers(PipeFlow(SAND, 0.3, concentration, 3.0))[0]
    for _ in range(CALLS_BEFORE_TRACING + 2):
        flow = PipeFlow(SAND, 0.3, concentration, 3.0)
        given_out = [*critical_shares(flow).values(), *critical_shares(flow, "durand").values()]
        for array in (expected_gradient(flow), critical_band(flow).in_range, *given_out):
            array[...] = 0
    np.testing.assert_allclose(answers(PipeFlow(SAND, 0.3, concentration, 3.0))[0], before, rtol=1e-14)
    assert critical_band(flow).in_range and critical_shares(flow, "durand") == {"durand": 1}
    concentration[...] = 0.2
    assert_as_in_an_array(SAND, 0.3, (concentration, 3.0))
    assert expected_gradient(PipeFlow(SAND, 0.3, concentration, 3.0)) > 1.05 * before[3]


def test_a_method_that_is_registered_later_has_its_vote_even_if_it_needs_arrays():
    flow = PipeFlow(SAND, 0.3, 0.1, 3.0)
    before = [critical_band(flow) for _ in range(CALLS_BEFORE_TRACING + 1)][-1]
    like = pipe_methods()["wilson"]
    late = replace(
        like, id="late", limits=(BORE.within(0.1, 1),), critical=lambda f: 9 + 0 * f.fraction.copy()
    )
    try:
        registry.register(late)
        for _ in range(CALLS_BEFORE_TRACING + 1):
            band = critical_band(flow)
        assert "late" in band.methods and band.estimate > 1.1 * before.estimate
        assert_as_in_an_array(SAND, 0.3, (0.1, 3.0))
    finally:
        del registry._METHODS["late"]
        for clear in registry._CLEARERS:
            clear()


def test_only_so_many_pipes_are_remembered():
    for bore_m in np.linspace(0.1, 0.5, MOST_TRACES + 5).tolist():
        assert at_point(selection._band, PipeFlow(SAND, bore_m, 0.1, 3.0), None)
    assert duty_point._repeated.cache_info().currsize == MOST_TRACES
