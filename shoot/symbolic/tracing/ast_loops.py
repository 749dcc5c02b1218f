"""Rewrites a loop into two forms, of which the tracer picks one: see loop_tracer.py."""

from __future__ import annotations

import ast
import copy
from typing import Any

_FORMS = """
if {hook}.is_rolled({site!r}):
    {how} = 0
    with {hook}.rolled({site!r}, {line}, {names!r}, locals()) as {loop}:
        while not {loop}.done:
            [{targets}] = {loop}.begin()
            pass
            [{targets}] = {loop}.end(locals())
else:
    with {hook}.unrolled({site!r}) as {loop}:
        pass
"""
_ROUND = """
for _once_ in (0,):
    {how} = 1
    if test:
        {how} = 0
"""
_RANGE = """
{count} = values
{stop}, {step}, {count} = {count}.start + len({count}) * {count}.step, {count}.step, {count}.start
while {count} != {stop}:
    target = {count}
    {count} = {count} + {step}
"""


class _Exits(ast.NodeTransformer):
    """Each way out of an iteration notes its number. A return or a raise is put off until after."""

    def __init__(self, how: str) -> None:
        self.how = how
        self.later: list[ast.stmt] = []

    def _leave(self, node: ast.stmt, number: int) -> list[ast.stmt]:
        return parsed(f"{self.how} = {number}\nbreak", node)

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Continue | ast.Break):
            return self._leave(node, 2 if isinstance(node, ast.Break) else 0)
        if isinstance(node, ast.Return | ast.Raise):
            self.later.append(node)
            return self._leave(node, 2 + len(self.later))
        if isinstance(node, ast.Assert):
            (test,) = parsed("if not test: raise AssertionError", node)
            test.test.operand = node.test
            return self.visit(test)
        inner = isinstance(node, ast.For | ast.While | ast.FunctionDef | ast.ClassDef | ast.expr)
        return node if inner else self.generic_visit(node)


def parsed(text: str, old: ast.AST) -> list[Any]:
    tree = ast.parse(text)
    for node in ast.walk(tree):
        ast.copy_location(node, old)
    return tree.body


def as_while(loop: Any, number: int) -> list[Any]:
    """A copy of a loop as a `while`, after the statements that prepare it."""
    loop = copy.deepcopy(loop)
    if isinstance(loop, ast.While):
        return [loop]
    names = {name: f"_{name}{number}_" for name in ("count", "stop", "step")}
    first, second, new = parsed(_RANGE.format(**names), loop)
    first.value, new.body[0].targets = loop.iter, [loop.target]
    new.body, new.orelse = new.body + loop.body, loop.orelse
    return [first, second, new]


def one_iteration(loop: ast.While, how: str) -> tuple[ast.For, list[ast.stmt]]:
    """An iteration, which leaves in `how` the way that it ended, and what follows the last one."""
    exits = _Exits(how)
    (once,) = parsed(_ROUND.format(how=how), loop)
    branch = once.body[1]
    branch.test, branch.body = loop.test, branch.body + loop.body
    exits.generic_visit(branch)
    after = []
    for number, statements in [*enumerate(([s] for s in exits.later), 3), (1, loop.orelse)]:
        if statements:
            after += parsed(f"if {how} == {number}: pass", loop)
            after[-1].body = statements
    return once, after


def both_forms(loop: Any, hook: str, site: str, number: int, names: list[str]) -> Any:
    """The statement with the two forms, each of which has a `pass` to replace."""
    fields = {"hook": hook, "site": site, "line": loop.lineno, "loop": f"_loop{number}_"}
    text = _FORMS.format(how=names[-1], names=names, targets=",".join(names), **fields)
    return parsed(text, loop)[0]
