"""Output tables, and the digits that they are written with."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shoot import InputError
from shoot.formats import table
from shoot.formats.digits import format_rows


def assert_round_trip(numbers):
    numbers = np.array(numbers, float)
    back = np.array([float(word) for word in format_rows(numbers[None]).split()])
    np.testing.assert_array_equal(back, numbers)
    assert (np.signbit(back) == np.signbit(numbers))[~np.isnan(numbers)].all()


@given(st.lists(st.floats()))
def test_any_number_comes_back_exactly(numbers):
    assert_round_trip([*numbers, -0.0, 5e-324, -sys.float_info.min, -sys.float_info.max])


def test_random_bit_patterns_come_back_exactly():
    numbers = np.frombuffer(np.random.default_rng(0).bytes(8 * 200_000))
    assert_round_trip(numbers[np.isfinite(numbers)])


def test_powers_and_their_neighbours_come_back_exactly():
    powers = np.array(
        [float(f"1e{k}") for k in range(-323, 309)] + [2.0**k for k in range(-1074, 1024)]
    )
    assert_round_trip([*powers, *np.nextafter(powers, 0), *np.nextafter(powers, np.inf)])


@pytest.mark.parametrize("count", [0, 1, 5000])
def test_a_table_is_read_back(tmp_path, count):
    rows = np.random.default_rng(0).normal(size=(count, 3))
    header = {"z": np.array([0.1, np.nan]), "name": "\xe9: a\nb"}
    file = table.write(tmp_path / "a.sol", table.Table("sol", ["t", "x1", "x2"], rows, header))
    back = table.read(file)
    assert (back.kind, back.header) == ("sol", {"z": [0.1, None], "name": "\xe9: a\nb"})
    np.testing.assert_array_equal(back.block("x"), rows[:, 1:])
    if count:
        np.testing.assert_array_equal(np.loadtxt(file, ndmin=2), rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n", "not an output file"),
        ("# indirect-shooting sol format 2\n", "later release"),
        ("# indirect-shooting sol format 1\n# z: [1,", "line 2: the file is damaged"),
        ("# indirect-shooting sol format 1\n# columns: t x1\n1 2\n3\n", "damaged"),
        ("# indirect-shooting sol format 1\n# columns: t x1\n1 2 3\n", "2 columns are named"),
    ],
)
def test_a_damaged_table_is_refused(tmp_path, text, cause):
    (tmp_path / "a.sol").write_text(text)
    with pytest.raises(InputError, match=cause):
        table.read(tmp_path / "a.sol")
