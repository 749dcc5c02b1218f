"""The layers, and what one folder may take from another."""

import ast
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = ("shoot", "simplicial", "tfmin")
FOLDERS = {path.parent.name for path in ROOT.glob("shoot/*/__init__.py")}


def taken_by(file):
    """Each (folder, name) that the file imports from another of Shoot's folders."""
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom):
            name = "." * node.level + (node.module or "")
            module = importlib.util.resolve_name(name, ".".join(package))
            for alias in node.names:
                top, folder, *rest = f"{module}.{alias.name}".split(".")
                if top == "shoot" and folder in FOLDERS and rest and (top, folder) != package[:2]:
                    yield folder, rest[0]


def offered_by(folder):
    """What its __init__.py imports, and the modules that it lists to be loaded on demand."""
    for node in ast.parse((ROOT / "shoot" / folder / "__init__.py").read_text()).body:
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "ON_DEMAND":
            yield from ast.literal_eval(node.value)


def test_folders_take_only_what_others_list():
    unlisted = [
        f"{file.relative_to(ROOT)} takes {folder}.{name}"
        for package in PACKAGES
        for file in (ROOT / package).rglob("*.py")
        for folder, name in taken_by(file)
        if name not in offered_by(folder)
    ]
    assert unlisted == []


def test_an_upward_import_is_refused(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.so"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    with (tmp_path / "shoot/roots/newton.py").open("a") as stream:
        print("from ..shooting import Shooter", file=stream)
    command = [sys.executable, ROOT / "scripts" / "layers.py"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 1
    assert "shoot.roots is not allowed to import shoot.shooting" in run.stdout


def test_no_function_hides_a_module():
    import shoot.optimize.run as run
    import shoot.symbolic.gradient as module

    assert (run.__name__, module.__name__) == ("shoot.optimize.run", "shoot.symbolic.gradient")
