"""Many revolutions under J2: the averaged start, free elements, the floor and other bodies."""

import math
import re

import numpy as np
import pytest
from flights import assert_flies, cartesian, missions
from pytest import approx

import shoot
import tfmin
from tfmin.mission.solving.family import with_missions
from tfmin.mission.solving.search import Searcher
from tfmin.mission.terms import state_mission

SMALL = {"mass": 200, "thrust": 0.1, "isp": 1500}
RAISE = SMALL | {"start": {"hp": 500, "i": 53}, "j2": True}


def averaged_days(thrust, mass, **terms):
    def job(setting):
        return next(Searcher(setting, 0.0, False).averaged()).extremal.hours / 24

    return with_missions(state_mission({"thrust": thrust, "mass": mass}, **terms), job, False)


def test_the_averaged_spiral_takes_the_difference_of_the_speeds():
    speeds = [1e3 * math.sqrt(cartesian.MU / a) for a in (7000, 20000)]
    exhaust = 1500 * cartesian.G0
    seconds = 200 * exhaust / 0.1 * -math.expm1((speeds[1] - speeds[0]) / exhaust)
    days = averaged_days(**SMALL, start={"a": 7000}, target={"a": 20000})
    assert days == approx(seconds / 86400, rel=3e-4)


@pytest.mark.parametrize(
    ("terms", "days"),
    [(missions.SHANNON, 115.837), (missions.LOW_ORBIT, 75.07), (missions.SUN_SYNCHRONOUS, 1.475)],
)
def test_averaged_times_against_an_independent_computation(terms, days):
    assert averaged_days(**terms) == approx(days, rel=1e-3)


@pytest.mark.slow
def test_a_raise_in_low_orbit():
    result = tfmin.transfer(**missions.LOW_ORBIT)
    assert result.status == "converged"
    assert (result.days, result.fuel) == approx((75.07, 6.54), rel=1e-3)
    # The averaged computation leaves J2 squared out: a thousandth of the drift, or so.
    assert 360 - result.arrival["raan"] == approx(360 - 64.2, rel=2e-3)
    assert result.shadow_hours == approx(np.diff(result.eclipses).sum())


def test_a_sun_synchronous_raise():
    result = tfmin.transfer(**missions.SUN_SYNCHRONOUS)
    assert result.status == "converged"
    assert (result.days, result.fuel) == approx((1.475, 0.193), rel=5e-3)
    assert [result.arrival[key] for key in ("a", "e", "i")] == approx([6928, 0, 97.59], abs=1e-6)
    assert_flies(result, missions.SUN_SYNCHRONOUS)


def test_a_target_where_thrust_along_the_track_ends():
    """That takes 0.8618 days, while J2 turns the node much further than the engine could."""
    target = {"a": 6928.23076, "e": 8.239e-6, "i": 97.5500166, "raan": 0.85081, "argp": 89.9}
    terms = {"start": {"a": 6918, "i": 97.55}, "target": target, "j2": True}
    terms |= {"mass": 200, "thrust": 0.0151, "isp": 1016}
    result = tfmin.transfer(**terms)
    assert result.status == "converged"
    assert result.days <= 0.8618
    assert_flies(result, terms)


@pytest.mark.parametrize(
    ("name", "start", "target", "step"),
    [
        ("raan", {"hp": 500, "i": 53}, {"hp": 560, "i": 53.1}, 2e-3),
        ("argp", {"hp": 500, "e": 0.05, "i": 40}, {"a": 7300, "e": 0.055, "i": 40}, 0.1),
        ("e", {"hp": 500, "e": 0.02, "i": 40}, {"a": 7100, "i": 40, "argp": None}, 2e-4),
    ],
)
@pytest.mark.slow
def test_a_free_element_ends_where_the_time_is_least(name, start, target, step):
    terms = SMALL | {"start": start, "j2": True, "mean": True}
    target = {"raan": None} | target
    free = tfmin.transfer(**terms, target=target | {name: None})
    assert free.status == "converged"
    assert_flies(free, terms | {"target": target | {name: None}})
    below, held, above = (
        tfmin.transfer(**terms, target=target | {name: free.arrival[name] + change}).days
        for change in (-step, 0, step)
    )
    assert held == approx(free.days, rel=1e-7)
    assert min(below, above) > free.days
    assert abs(above - below) < 0.3 * (above + below - 2 * held)  # the vertex of their parabola


def test_a_de_orbit_for_the_least_fuel_burns_at_the_apogee():
    terms = RAISE | {"target": {"hp": 400, "rest": None}, "mean": True, "days": 2.5}
    result = tfmin.transfer(**terms)
    assert result.status == "converged"
    assert result.arrival["hp"] == approx(400)
    assert_flies(result, terms)
    high, low = cartesian.RADIUS + 500, cartesian.RADIUS + 400
    impulse = 1e3 * math.sqrt(cartesian.MU / high) * (1 - math.sqrt(2 * low / (low + high)))
    assert impulse < result.delta_v < 1.1 * impulse


def test_a_node_that_drift_puts_out_of_reach():
    terms = missions.LOW_ORBIT | {"target": {"a": 6978, "i": 53}}
    with pytest.raises(tfmin.InputError, match=r"by -4\.\d+ degrees a day.*raan=free") as error:
        tfmin.transfer(**terms | {"thrust": 0.2})
    assert "the engine can turn it by" in str(error.value)
    assert "raan=0 (the default)" in str(error.value)


@pytest.mark.slow
def test_petropoulos_e_stays_above_the_floor():
    result = tfmin.transfer(**missions.PETROPOULOS_E)
    assert result.status == "approximate"
    assert re.search(r"rides the floor.*costs about 0\.0\d+ % of the time", result.message)
    assert result.lowest_altitude >= 200
    assert 58.5 < result.days < 59.3  # the first is the time through the Earth
    assert_flies(result, missions.PETROPOULOS_E)


@pytest.mark.slow
def test_the_ground_is_a_floor_for_the_manuals_search_too():
    terms = missions.PETROPOULOS_E | {"thrust": 8, "min_altitude": 0}
    with pytest.warns(shoot.ShootWarning, match="dips below 100 km"):
        result = tfmin.transfer(**terms)
    assert result.success
    assert_flies(result, terms)


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("moon", cartesian.Body(4902.800066, 1737.4, 2.0335e-4)),
        ("Mars", cartesian.Body(42828.37, 3396.19, 1.9564e-3)),
        ({"mu": 17.8, "radius": 265, "j2": 0.01}, cartesian.Body(17.8, 265, 0.01)),
    ],
)
def test_other_bodies(name, body):
    terms = {"start": {"hp": 400, "i": 70}, "target": {"hp": 480, "i": 70.5, "raan": None}}
    terms |= {"mass": 500, "thrust": 0.05, "isp": 2000, "j2": True}
    result = tfmin.transfer(**terms, body=name)
    assert result.status == "converged"
    assert result.arrival["a"] == approx(body.radius + 480)
    assert_flies(result, terms, body)
