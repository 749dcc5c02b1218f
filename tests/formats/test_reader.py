"""The list-directed reader, against gfortran's READ and on what it must refuse."""

import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_fortran_support import require_gfortran

from shoot import InputError
from shoot.formats.files import MAX_FILE_BYTES, read_lines
from shoot.formats.reader import Reader

# Reads a count, that many integers, a count, and that many reals.
PROGRAM = """\
program echo
  integer :: n
  integer, allocatable :: whole(:)
  real(kind=8), allocatable :: reals(:)
  read (*, *) n
  allocate (whole(n))
  read (*, *) whole
  read (*, *) n
  allocate (reals(n))
  read (*, *) reals
  print '(i0)', whole
  print '(es26.17e3)', reals
end program
"""


def pattern(text):
    return st.from_regex(text, fullmatch=True)


INTEGERS = pattern(r"[+-]?[0-9]{1,9}")
REALS = pattern(
    r"[+-]?([0-9]{1,20}\.?|[0-9]{0,20}\.[0-9]{1,20})([eEdDqQ][+-]?[0-2]?[0-9]{1,2}|[+-]1?[0-9]{1,2})?"
).filter(
    lambda text: not any(f"{mark}2{digit}" in text[-4:] for mark in "+eEdDqQ" for digit in "89")
)
SEPARATORS = st.sampled_from([" ", "   ", "\t", ",", ", ", " , ", "\n", "\n\n ", ",\n", "\r\n"])
ENDINGS = st.sampled_from(["", " ", ",", " /", " ! remark 3", "  metres, 2 of them", " 7.5 8.5"])


@st.composite
def records(draw, numbers):
    items = draw(st.lists(st.tuples(st.integers(0, 4), numbers), min_size=1, max_size=6))
    words = [f"{repeat}*{number}" if repeat else number for repeat, number in items]
    text = "".join(word + draw(SEPARATORS) for word in words[:-1]) + words[-1]
    return f"{sum(repeat or 1 for repeat, _ in items)}\n{text}{draw(ENDINGS)}\n"


@pytest.fixture(scope="module")
def echo(tmp_path_factory):
    require_gfortran()
    folder = tmp_path_factory.mktemp("echo")
    (folder / "echo.f90").write_text(PROGRAM)
    subprocess.run(["gfortran", "echo.f90", "-o", "echo"], cwd=folder, check=True)
    return folder / "echo"


@settings(max_examples=100)
@given(records(INTEGERS), records(REALS))
def test_values_are_those_of_gfortran(echo, integers, reals):
    file = echo.with_suffix(".in")
    file.write_text(integers + reals)
    done = subprocess.run([echo], input=file.read_bytes(), capture_output=True, check=True)
    reader = Reader(file)
    try:
        ours = [v for k in "ir" for v in reader.values("x", k * reader.values("n", "i")[0])]
    except InputError as error:
        assert "decimal comma" in error.cause
        assert "," in reals
    else:
        assert ours == [float(word) for word in done.stdout.split()]


def values(text, kinds):
    return Reader(Path("a.in"), text.split("\n")).record("the values", kinds)


def test_fortran_spellings():
    text = "Label\n1.5D-02 3.14-114 2*0.d0\n1,2,3 1. +.5 and a remark"
    assert values(text, "r" * 9) == [0.015, 3.14e-114, 0, 0, 1, 2, 3, 1, 0.5]


@pytest.mark.parametrize(
    ("line", "kinds", "cause"),
    [
        ("0,5 1,5", "rr", "decimal comma"),
        ("1,5d-3", "r", "decimal comma"),
        ("1/3", "r", "fraction"),
        ("1.0,,2.0", "rrr", "missing"),
        ("1.0 /", "rr", "missing"),
        ("2*", "rr", "missing"),
        ("1.0", "rr", "ends before value 2 of 2"),
        ("1.0;2.0", "rr", "blanks or commas"),
        ("2.5", "i", "whole number"),
        ("1e999", "r", "too large"),
        ("nan", "r", "mistyped"),
        ("0*1", "r", "repeat count"),
        ("999999999999*1", "r", "repeat count must be from 1 to 100000"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_line(line, kinds, cause):
    with pytest.raises(InputError, match=rf"a\.in, line 2: .*{cause}"):
        values(f"Label\n{line}", kinds)


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b" " * (MAX_FILE_BYTES + 1), "limit of 8 MiB"), (b"PK\x03\x04\0\0\xff" * 9, "not a text")],
    ids=["large", "binary"],
)
def test_files_that_are_not_input_are_refused(tmp_path, data, cause):
    (tmp_path / "a.in").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_lines(tmp_path / "a.in")
