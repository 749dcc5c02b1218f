"""An in.dat with a record too many or too few."""

import pytest
from helpers import INPUTS

from shoot import InputError
from tfmin.formats import read_input

RECORD = r"line \d+: .*\b(ZI|FREE0|Y0|T0|TF|PAR|NIT|SCALE)\b"
PAR = 5  # its line, from 0


@pytest.mark.parametrize(("name", "sizes"), [("tfmin", (7, 9)), ("zermelo", (3, 4))])
@pytest.mark.parametrize("line", range(8))
@pytest.mark.parametrize("change", ["missing", "twice", "lone value"])
def test_the_record_that_does_not_fit_is_named(tmp_path, name, sizes, line, change):
    lines = (INPUTS / name / "in.dat").read_text().splitlines()
    new = {"missing": [], "twice": [lines[line]] * 2, "lone value": ["2", lines[line]]}[change]
    file = tmp_path / "in.dat"
    file.write_text("\n".join([*lines[:line], *new, *lines[line + 1 :]]))
    with pytest.raises(InputError, match=RECORD):
        read_input(file, *sizes)
    if line < PAR and line:  # without a count of parameters, more or fewer of them are legal
        with pytest.raises(InputError, match=RECORD):
            read_input(file, sizes[0])
