"""Orbits as users state them, mean elements, and the conditions on a target's free elements."""

import math

import numpy as np
import pytest
from flights import cartesian
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import shoot
import tfmin
from tfmin.cli import main
from tfmin.defs import Transfer
from tfmin.mission import mean
from tfmin.mission.bodies import EARTH
from tfmin.mission.keplerian_elements import keplerian, read_start, read_target
from tfmin.mission.terms import state_mission

BULGE = EARTH.j2 * EARTH.radius**2
angles = st.floats(1, 359)
orbits = st.fixed_dictionaries(
    {"a": st.floats(15000, 45000), "e": st.floats(0.01, 0.5), "i": st.floats(1, 150)}
    | dict.fromkeys(("raan", "argp", "nu"), angles)
)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--from a=24505,e=1", "eccentricity of the start"),
        ("--to a=24505,e=0.8", "perigee of the target is inside the Earth"),
        ("--j2 --P0 7", "perigee of the start is inside the Earth"),
        ("--from a=8000,i=179", "singular at 180"),
        ("--to a=42164,nu=3", "no element nu"),
        ("--from e=0.1", "semi-major axis"),
        ("--from a=8000 --P0 9", "given twice"),
        ("--isp 300 --beta 0.1", "not both"),
        ("--isp 0", "must be positive"),
        ("--days -1", "must be positive"),
        ("--eclipse", "need the epoch"),
        ("--eclipse --epoch tomorrow", "must be a date"),
        ("--j2 --revolutions 3", "only without"),
        ("--oem out.dat", "would replace"),
        ("--from a=7000 --to a=7000", "the two orbits are the same"),
        ("--from hp=500,i=9 --to hp=500,rest=free", "the start meets the target"),
        ("--from a=7000,raan=free", "only the target's elements can"),
        ("--to a=9000,rest=3", "rest can only be free"),
        ("--to a=9000,e=0.1,hp=500", "takes two of a, e, hp and ha"),
        ("--to hp=900,ha=500", "the perigee is the lower"),
        ("--from hp=300 --min-altitude 400", "at 300.0 km, is below the least altitude of 400"),
        ("--min-altitude -5", "at least 0 km"),
        ("--body pluto", "one of earth, moon, mars, sun"),
        ("--body mu=17.8", "needs its radius"),
        ("--body mu=17.8,radius=265,mass=3", "has no mass"),
        ("--body moon --mu 63", "the body or mu, not both"),
        ("--body mars --eclipse --epoch 2027-01-01", "for the Earth only, and not for Mars"),
        ("--body moon --from a=1700", "inside the Moon"),
        ("--mu 5 --from hp=100", "needs the body's radius"),
        ("--days 5:9:3 --oem a.oem", "an ephemeris is of one transfer"),
        ("--days 0:9:3", "must be positive"),
    ],
)
def test_bad_terms(words, cause, tmp_path, capsys):
    assert main(["transfer", *words.split(), "--output-dir", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_kilometres_bring_their_own_mu():
    assert state_mission({}, target={"a": 42164}).data.mu == approx(
        398600.4418 * 3600**2 / 1e9, 1e-14
    )
    assert state_mission({}, days=3).data == Transfer()


def test_a_bodys_j2_is_not_dropped_in_silence():
    with pytest.warns(shoot.ShootWarning, match="add --j2"):
        state_mission({}, {"a": 900}, {"a": 950}, body={"mu": 17.8, "radius": 265, "j2": 0.07})


def test_a_target_that_is_no_dict():
    with pytest.raises(tfmin.InputError, match="must be a dict"):
        tfmin.transfer(target=42164)


@given(orbits, st.sampled_from([("a", "e"), ("hp", "ha"), ("a", "hp"), ("ha", "a"), ("hp", "e")]))
def test_any_two_lengths_give_the_same_orbit(orbit, pair):
    found = keplerian(np.array(read_start(orbit, EARTH)), EARTH)
    assert {key: found[key] for key in orbit} == approx(orbit, abs=1e-7)
    other = {key: float(found[key]) for key in (*pair, "i", "raan", "argp", "nu")}
    assert read_start(other, EARTH) == approx(read_start(orbit, EARTH), abs=1e-10)


@pytest.mark.parametrize(
    "orbit",
    [
        {"a": 6918, "i": 97.55, "nu": 20},
        {"a": 7200, "e": 0.05, "i": 53, "raan": 70, "argp": 200, "nu": 310},
        {"a": 9000, "e": 0.2, "i": 20, "argp": 45, "nu": 100},
    ],
)
def test_mean_elements_against_a_numerical_mean(orbit):
    """They agree to second order in J2, where the osculating ones differ in the first."""
    body, x = cartesian.Body(), np.array(read_start(orbit, EARTH))
    found = keplerian(np.append(mean.mean_of(x, EARTH.mu, BULGE), x[5]), EARTH)
    coast = cartesian.mean_orbit(body, cartesian.state(body, orbit))
    wanted = np.array([coast[0], np.linalg.norm(coast[1:4]), math.degrees(math.acos(coast[6]))])
    miss, osculating = (
        np.abs([given.get(key, 0) for key in ("a", "e", "i")] - wanted) for given in (found, orbit)
    )
    assert (miss < osculating / 20).all()
    back = mean.osculating(mean.mean_of(x, EARTH.mu, BULGE), x[5], EARTH.mu, BULGE)
    assert back == approx(x[:5], abs=1e-13)


def test_the_node_of_a_sun_synchronous_orbit_follows_the_sun():
    x = np.array(read_start({"hp": 700, "i": 98.19}, EARTH))
    assert math.degrees(mean.secular_rates(x, EARTH.mu, BULGE)[0]) * 24 == approx(0.9856, abs=1e-3)


@given(
    orbits,
    st.sampled_from(["a", "hp", "ha"]),
    st.sets(st.sampled_from(["size", "e", "i", "raan", "argp"]), min_size=1, max_size=4),
    st.integers(0, 2**31),
)
def test_the_costate_must_be_normal_to_the_target(orbit, size, free, seed):
    """The target's tangents come from differences in the free Keplerian elements."""
    assume(size == "a" or "size" not in free)
    whole = keplerian(np.array(read_start(orbit, EARTH)), EARTH)
    values = {key: float(whole[key]) for key in (size, "e", "i", "raan", "argp")}
    free = sorted(size if name == "size" else name for name in free)
    target = read_target(values | dict.fromkeys(free), EARTH)

    def point(name=size, change=0.0):
        return np.array(read_start(values | {name: values[name] + change}, EARTH)[:5])

    steps = {name: 1e-6 if name == "e" else 1e-3 for name in free}
    tangents = np.transpose([point(name, h) - point(name, -h) for name, h in steps.items()])
    along = np.linalg.qr(tangents)[0]
    random, x, distance = np.random.default_rng(seed), point(), 1e-3
    p = random.normal(size=5)
    normal = p - along @ (along.T @ p)
    assert target.conditions(x, normal, distance) == approx([0] * 5, abs=1e-6)
    for tangent in along.T:
        tilted = normal + tangent * np.linalg.norm(normal)
        assert np.linalg.norm(target.conditions(x, tilted, distance)) > 1e-5
    off = x + distance * normal / np.linalg.norm(normal / [x[0], 1, 1, 1, 1])
    assert np.linalg.norm(target.conditions(off, normal, distance)) > 1e-3
