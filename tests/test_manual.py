"""The manual's examples run and print what it shows, and its links resolve.

A page's blocks run in order, in one folder. A block after "Save this as `NAME`:" is a file.
An `output` block is what the block before it prints, with `...` for any text.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
CHECKERS = ("ruff", "cython-lint", "mypy", "pytest")


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)


@pytest.fixture
def checkout(tmp_path, inputs):
    """The real scripts, over a .venv that is already set up.

    The checkers would run this test again, and pip would build for minutes over the network, so
    they are stand-ins that note their arguments in calls.txt.
    """
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    (tmp_path / "scripts" / "layers.py").write_text("")
    commands = tmp_path / ".venv" / "bin"
    commands.mkdir(parents=True)
    for copy in ("pyproject.toml", ".venv/stamp"):
        shutil.copy(ROOT / "pyproject.toml", tmp_path / copy)
    python = shlex.quote(sys.executable)
    script(commands / "python", f'exec {python} "$@"')
    for name in ("shoot", "simplicial", "tfmin"):
        script(commands / name, f'exec {python} -m {name} "$@"')
    for name in (*CHECKERS, "pip"):
        script(commands / name, f'echo {name} "$@" >> calls.txt')
    return tmp_path


def shell(text, folder):
    path = f"{folder / '.venv' / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", text],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
    assert "warning" not in done.stderr.lower(), f"{text}\n{done.stderr}"
    return done.stdout


def follow(page, folder):
    """Do what the page says."""
    text, printed = (ROOT / page).read_text(encoding="utf-8"), ""
    for block in FENCE.finditer(text):
        kind, body = block.groups()
        if name := re.search(r"Save\s+this\s+as\s+`([^`]+)`:\s*\Z", text[: block.start()]):
            (folder / name[1]).write_text(body, encoding="utf-8")
        elif kind == "output":
            pattern = ".*".join(map(re.escape, body.strip().split("...")))
            assert re.fullmatch(pattern, printed.strip(), re.DOTALL), f"{body}\nis not\n{printed}"
        elif kind == "python":
            (folder / "wall.py").write_text(body, encoding="utf-8")
            printed = shell("scripts/run python wall.py", folder)
        else:
            assert kind == "sh", f"{page} has a block that is not run:\n{body}"
            printed = shell(body, folder)


def test_readme(checkout):
    solution = checkout / "inputs/orbital/transfer-10N.sol"
    solution.unlink(missing_ok=True)
    follow("README.md", checkout)
    assert "# objective: [121.211831078" in solution.read_text()
    calls = (checkout / "calls.txt").read_text().splitlines()
    assert [call.split()[0] for call in calls[:-1]] == list(CHECKERS)
    assert calls[-1] == "pip install ."


def test_readme_states_the_python_that_the_package_requires():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    version = project["requires-python"].removeprefix(">=")
    assert f"Python {version} or later" in PAGES[0].read_text(encoding="utf-8")


def test_readme_problem_fits_in_twenty_lines():
    blocks = FENCE.findall(PAGES[0].read_text(encoding="utf-8"))
    (code,) = (body for kind, body in blocks if kind == "python")
    assert len(code.splitlines()) <= 20


def test_tutorial(checkout):
    follow("docs/tutorial.md", checkout)
    for name in ("boat.png", "speeds.png", "less-drag.pdf", "shot.sol"):
        assert (checkout / name).stat().st_size > 1000


# The pages whose commands run among the samples.
AMONG_SAMPLES = {"analysis", "gallery", "hard-problems", "library", "methods", "stated", "sweeps"}
WITH_EXAMPLES = [
    page.stem
    for page in PAGES[1:]
    if FENCE.search(page.read_text(encoding="utf-8"))
    and page.stem not in ("tutorial", "performance")  # tested above; and an hour's benchmark
]


@pytest.mark.parametrize("page", WITH_EXAMPLES)
@pytest.mark.slow
def test_other_pages(checkout, page):
    if page in AMONG_SAMPLES:
        shell("shoot examples written && mv written/* .", checkout)
    follow(f"docs/{page}.md", checkout)
    for picture in re.findall(r"\(gallery/(.*?)\)", prose(ROOT / f"docs/{page}.md")):
        assert list(checkout.rglob(picture))


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page))


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve(page):
    broken = []
    for name, anchor in links(page):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert not broken


def test_readme_lists_every_page():
    assert {ROOT / name for name, _ in links(PAGES[0])} >= set(PAGES[1:])
