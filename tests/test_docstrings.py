"""Each public name documents all that it takes and holds, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import pytest

import shoot
import simplicial
import tfmin

PACKAGES = {"shoot": shoot, "simplicial": simplicial, "tfmin": tfmin}
# These need a line, and no example.
PLAIN = (shoot.Integrator, shoot.Interrupted, shoot.ShootWarning, shoot.Status)
PUBLIC = {
    f"{name}.{member}": getattr(package, member)
    for name, package in PACKAGES.items()
    for member in package.__all__
    if package is shoot or member != "InputError"
}
DESCRIBED = [name for name, item in PUBLIC.items() if item not in PLAIN]


def listed(item, section):
    """The names under a heading of a numpydoc docstring."""
    found = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(item), re.M | re.S)
    heads = re.findall(r"^(\S.*?)(?: : .*)?$", found[1], re.M) if found else []
    return {name.strip("* ") for head in heads for name in head.split(",")}


def arguments(item):
    return set(inspect.signature(item).parameters) - {"self"}


@pytest.mark.parametrize("name", DESCRIBED)
def test_every_argument_and_field_is_described(name):
    item = PUBLIC[name]
    if inspect.isfunction(item) or name.endswith("Settings"):
        assert listed(item, "Parameters") == arguments(item)
    elif dataclasses.is_dataclass(item):
        known = [c for c in (*item.__mro__, shoot.Result) if c in PUBLIC.values()]
        described = set().union(*(listed(c, "Attributes") for c in known))
        assert {f.name for f in dataclasses.fields(item) if f.name[0] != "_"} <= described
        for key, method in inspect.getmembers(item, inspect.isfunction):
            if key[0] != "_" and "changes" not in arguments(method):  # that one only refuses
                assert listed(method, "Parameters") == arguments(method), key


@pytest.mark.parametrize("name", DESCRIBED)
def test_the_example(name, inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    text = inspect.getdoc(PUBLIC[name])
    test = doctest.DocTestParser().get_doctest(text, dict(PACKAGES), name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed


def test_the_types_that_users_receive_are_exported():
    for item in filter(inspect.isfunction, PUBLIC.values()):
        returned = item.__annotations__["return"]
        assert returned.startswith(("Any", "Callable")) or any(
            name.endswith(f".{returned}") for name in PUBLIC
        )
    assert set(shoot.__all__) <= set(dir(shoot))
