"""Every sample input, as people save and type it."""

import re
import shutil
from pathlib import Path

import pytest

import shoot
import simplicial
import tfmin
from tfmin.formats import read_input

INPUTS = Path(__file__).parents[2] / "inputs"
FILES = [
    file
    for ending in (".cont", ".cfg")
    for second in sorted(INPUTS.glob(f"*/*{ending}"))
    for file in (second.with_suffix(".in"), second)
] + sorted(INPUTS.glob("*/in*.dat"))


def is_values(line):
    return bool(re.match(r"\s*[-+.0-9]", line))


def on_values(change):
    return lambda text: "\n".join(change(s) if is_values(s) else s for s in text.split("\n"))


def on_labels(change):
    return lambda text: "\n".join(
        change(s) if s.strip() and not is_values(s) else s for s in text.split("\n")
    )


def with_repeats(line):
    return re.sub(r"(?<!\S)(\S+)(\s+\1)+(?!\S)", lambda m: f"{len(m[0].split())}*{m[1]}", line)


VARIANTS = {
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CRLF converted twice": lambda text: text.replace("\n", "\r\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "DOS end mark": lambda text: text + "\x1a",
    "UTF-8 mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Latin-1": lambda text: on_labels("Donn\xe9es \x85 {}".format)(text).encode("latin-1"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "indented": on_values("   {}  ".format),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\n"),
    "title": lambda text: "My transfer, version 2\n" + text,
    "titles": lambda text: "# Study\n=======\n\n" + text,
    "title with a number": lambda text: "10 N transfer\n" + text,
    "reworded labels": on_labels(lambda _: "Valeurs (voir 2.1)"),
    "numbered labels": on_labels("3) {}".format),
    "labels after a number": on_labels("3. {}".format),
    "commented labels": on_labels("! {}".format),
    "remarks": on_values("{}  ! was 0,5 or 1/3".format),
    "bare remarks": lambda text: re.sub(r"(?m)\d$(?!\n\s*[-+.\d])", r"\g<0>   as in run 2", text),
    "closing remark": lambda text: text + "\nChecked on Monday\n",
    "commas": on_values(lambda line: ",".join(line.split())),
    "commas and blanks": on_values(lambda line: ", ".join(line.split()) + ","),
    "one value a line": on_values(lambda line: "\n".join(line.split())),
    "repeat counts": on_values(with_repeats),
    "D exponents": on_values(lambda line: re.sub("[ed]", "D", line)),
}


def package_of(file):
    if file.suffix == ".dat":
        return tfmin
    return shoot if file.with_suffix(".cont").exists() else simplicial


@pytest.fixture
def read(tmp_path):
    """Reads the sample with this text in place of one of its files."""

    def run(file, text, sizes_known=False):
        folder = tmp_path / "my runs"
        folder.mkdir(exist_ok=True)
        for ending in (".in", ".cont", ".cfg"):
            other = file.with_suffix(ending)
            if other.exists() and not (folder / other.name).exists():
                shutil.copy(other, folder)
        (folder / file.name).write_bytes(text if isinstance(text, bytes) else text.encode())
        if sizes_known and file.suffix == ".dat":
            clean = tfmin.read_settings(file)
            return read_input(folder / file.name, len(clean.guess), len(clean.par))
        return package_of(file).read_settings(folder / file.name)

    return run


def outcome(read, *arguments):
    try:
        return read(*arguments)
    except shoot.InputError as error:
        return error


def for_each(files):
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parent.name}/{f.name}")


# One file of each layout, for the tests that change each value in turn.
STEMS = ("demo", "demo-shot", "transfer-10N", "fishing-arc", "in")
every_layout = for_each([file for file in FILES if file.stem in STEMS])


@for_each(FILES)
def test_ordinary_variants_give_the_clean_settings(read, file):
    text = file.read_text()
    clean = read(file, text)
    outcomes = {name: outcome(read, file, change(text)) for name, change in VARIANTS.items()}
    assert {name: str(found)[-150:] for name, found in outcomes.items() if found != clean} == {}


@every_layout
def test_a_decimal_comma_is_never_misread(read, file):
    text = file.read_text()
    clean = read(file, text)
    texts = [
        f"{text[: m.start()]},{text[m.end() :]}" for m in re.finditer(r"(?<=\d)\.(?=\d)", text)
    ]
    for changed in [*texts, re.sub(r"(?<=\d)\.(?=\d)", ",", text)]:
        found = outcome(read, file, changed)
        assert found == clean or "decimal comma" in str(found), changed


@every_layout
def test_a_missing_value_is_never_misread(read, file):
    text = file.read_text()
    clean, misread = read(file, text), []
    for match in re.finditer(r"(?<!\S)[-+.0-9]\S*", text):
        # An in.dat does not state its sizes; its problem does.
        found = outcome(read, file, text[: match.start()] + text[match.end() :], True)
        if isinstance(found, shoot.InputError):
            assert found.line
        elif found != clean:
            misread.append((text[: match.start()].count("\n") + 1, match[0]))
    assert misread == []


def test_extensions_may_be_in_capitals(tmp_path):
    for ending in (".in", ".cont"):
        shutil.copy(INPUTS / f"demo/demo-shot{ending}", tmp_path / f"run 1.5{ending.upper()}")
    clean = shoot.read_settings(INPUTS / "demo/demo-shot")
    assert shoot.read_settings(tmp_path / "run 1.5") == clean
    assert shoot.read_settings(tmp_path / "run 1.5.IN") == clean


@pytest.mark.parametrize(
    ("file", "other", "cause"),
    [("demo-shot.in", "demo.in", "layout of Simplicial"), ("demo.in", "demo-shot.in", "of Shoot")],
)
def test_the_other_packages_layout_is_named(read, file, other, cause):
    with pytest.raises(shoot.InputError, match=cause):
        read(INPUTS / "demo" / file, (INPUTS / "demo" / other).read_text())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 2 2 1", "2 1001 2 1", "line 4: .*from 1 to 1000"),
        ("2 2 2 1", "999999999 2 2 1", "line 4: .*from 1 to 100000"),
        ("parameters\n0", "parameters\n100001", "from 0 to 100000"),
        ("3 4", "3 5", "line 10: index 5 is outside 1 to 4"),
        ("3 4", "3 3", "line 10: index 3 is listed twice"),
    ],
)
def test_limits_are_stated(read, old, new, cause):
    file = INPUTS / "demo/demo-shot.in"
    with pytest.raises(shoot.InputError, match=cause):
        read(file, file.read_text().replace(old, new))
