"""Rewrites a function's syntax tree so that the tracer sees its calls and its branches.

`f(x)` becomes `HOOK.call(f, x)`, and each branching statement or expression is put in a fork.
The function itself is left as it is.
"""

from __future__ import annotations

import ast
import copy
import functools
import linecache
from collections.abc import Iterator
from types import CodeType
from typing import Any

from .ast_loops import as_while, both_forms, one_iteration, parsed

HOOK = "_tracer_"
HANDLER = "compiled arithmetic raises nothing for `try` or `suppress` to catch"

_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_EXITS = (ast.Return, ast.Raise, ast.Assert, ast.Yield, ast.YieldFrom, ast.Delete)
_LOOPS = (ast.For, ast.While)

_FORK = """
with {hook}.fork({site!r}, {names!r}, locals()) as {fork}:
    while True:
        pass
        [{targets}] = {fork}.next(locals())
        if {fork}.done:
            break
"""


def _inside(nodes: Any, stop: tuple[type, ...]) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        if not isinstance(node, stop):
            yield from _inside(ast.iter_child_nodes(node), stop)


def _holds(nodes: Any, kinds: Any, stop: tuple[type, ...] = _SCOPES) -> bool:
    return any(isinstance(node, kinds) for node in _inside(nodes, stop))


def _assigned(statement: ast.stmt) -> set[str]:
    inner = list(_inside([statement], _SCOPES + _COMPREHENSIONS))
    names = {n.id for n in inner if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return names | {n.name for n in inner if isinstance(n, ast.FunctionDef)}


def _at(new: Any, old: ast.AST) -> Any:
    for node in ast.walk(new):
        ast.copy_location(node, old)
    return new


def _hook(method: str, old: ast.AST, *args: ast.expr, keywords: Any = ()) -> ast.Call:
    call = _at(ast.parse(f"{HOOK}.{method}()", mode="eval").body, old)
    call.args, call.keywords = list(args), list(keywords)
    return call


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self.file = file
        self.forks = 0

    def _site(self, node: Any) -> str:
        self.forks += 1
        return f"{self.file}:{node.lineno}:{self.forks}"

    def _refuse(self, node: ast.AST, why: str) -> ast.stmt:
        return _at(ast.parse(f"{HOOK}.refuse({why!r})").body[0], node)

    def _fork(self, statement: ast.stmt, visit: Any) -> ast.stmt:
        site, order = self._site(statement), sorted(_assigned(statement))
        text = _FORK.format(
            hook=HOOK, site=site, names=order, fork=f"_fork{self.forks}_", targets=",".join(order)
        )
        wrapper = _at(ast.parse(text).body[0], statement)
        wrapper.body[0].body[0] = visit(statement)
        return wrapper

    def visit_If(self, node: ast.If) -> Any:
        if _holds([node], _EXITS) or _holds([node], ast.Break | ast.Continue, _SCOPES + _LOOPS):
            return self.generic_visit(node)
        return self._fork(node, self.generic_visit)

    def _loop(self, node: Any) -> Any:
        site = self._site(node)
        number, how = self.forks, f"_how{self.forks}_"
        *before, loop = as_while(node, number)
        once, after = one_iteration(loop, how)
        if _holds([once], (ast.Return, ast.Yield, ast.YieldFrom, ast.Delete)):
            return self.generic_visit(node)
        names = [*sorted(_assigned(once) - {how, "_once_"}), how]
        forms = both_forms(node, HOOK, site, number, names)
        forms.body[1].body[0].body[1] = self._fork(once, self.generic_visit)
        forms.body = [*self._statements(before), *forms.body, *self._statements(after)]
        forms.orelse[0].body = [self.generic_visit(node)]
        node.body[:0] = parsed(f"_loop{number}_.iteration()", node)
        return forms

    def _statements(self, body: list[ast.stmt]) -> list[ast.stmt]:
        module: Any = self.generic_visit(ast.Module(body, []))
        return module.body

    def visit_While(self, node: ast.While) -> Any:
        return self._loop(node)

    def visit_For(self, node: ast.For) -> Any:
        counts = isinstance(node.iter, ast.Call) and ast.unparse(node.iter.func) == "range"
        if counts and _holds(node.body, ast.Break | ast.Return, _SCOPES + _LOOPS):
            return self._loop(node)
        return self._for(node)

    def _for(self, node: ast.For) -> Any:
        """A body that skips ahead with `continue` is merged at the end of each iteration."""
        own = _SCOPES + _LOOPS
        if not _holds(node.body, ast.Continue, own) or (
            _holds(node.body, _EXITS) or _holds(node.body, ast.Break, own)
        ):
            return self.generic_visit(node)
        once = _at(ast.parse("for _once_ in (0,): pass").body[0], node)
        once.body, node.body = node.body, []
        self.generic_visit(node)
        node.body = [self._fork(once, self.generic_visit)]
        return node

    def _merged(self, node: Any) -> Any:
        if _holds([node], ast.NamedExpr | ast.Yield):
            return self.generic_visit(node)
        thunk = _at(ast.parse("lambda: 0", mode="eval").body, node)
        site = _at(ast.Constant(self._site(node)), node)
        thunk.body = self.generic_visit(node)
        return _hook("merged", node, site, thunk)

    visit_IfExp = visit_BoolOp = _merged

    def visit_Compare(self, node: ast.Compare) -> Any:
        if len(node.ops) > 1:
            return self._merged(node)
        self.generic_visit(node)
        sides = node.left, node.comparators[0]
        if isinstance(node.ops[0], ast.Is | ast.IsNot) and any(
            isinstance(side, ast.Constant) and isinstance(side.value, bool) for side in sides
        ):
            node.left, node.comparators[0] = (_hook("identity", node, side) for side in sides)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        self.generic_visit(node)
        if node.attr in ("dtype", "__class__") and isinstance(node.ctx, ast.Load):
            return _hook("attribute", node, node.value, _at(ast.Constant(node.attr), node))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        varies = _holds([node.slice], ast.Name)
        self.generic_visit(node)
        if varies and isinstance(node.ctx, ast.Load):
            return _hook("subscript", node, node.value, node.slice)
        return node

    def visit_Match(self, node: ast.Match) -> Any:
        if _holds(node.cases, ast.MatchClass | ast.MatchSingleton):
            return self._refuse(node, "a `match` on types has no compiled form")
        return self.generic_visit(node)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        return self._merged(node) if isinstance(node.op, ast.Not) else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in ("super", "locals", "globals"):
            return node
        return _hook("call", node, node.func, *node.args, keywords=node.keywords)

    def visit_Try(self, node: ast.Try | ast.TryStar) -> Any:
        return self._refuse(node, HANDLER)

    visit_TryStar = visit_Try

    def _store(self, node: Any) -> Any:
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        stored = {type(n) for n in _inside(targets, (ast.Attribute, ast.Subscript, ast.Name))}
        if ast.Attribute in stored:
            return self._refuse(node, "only InitPar may keep a value in an attribute")
        in_place = isinstance(node, ast.AugAssign) or ast.Subscript in stored
        self.generic_visit(node)
        return [node, _at(ast.Expr(_hook("wrote", node)), node)] if in_place else node

    visit_Assign = visit_AugAssign = visit_AnnAssign = _store

    def visit_Nonlocal(self, node: ast.Nonlocal) -> Any:
        return [node, self._refuse(node, "a `nonlocal` variable outlives the call")]


def _codes(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _codes(constant)


@functools.lru_cache(maxsize=16)
def _compiled(source: str, file: str) -> set[tuple[Any, ...]]:
    return {_essence(c) for c in _codes(compile(source, file, "exec", dont_inherit=True))}


def _essence(code: CodeType) -> tuple[Any, ...]:
    constants = tuple(_essence(c) if isinstance(c, CodeType) else repr(c) for c in code.co_consts)
    return code.co_name, code.co_firstlineno, code.co_names, code.co_code, constants


@functools.lru_cache(maxsize=16)
def _unused_trees(source: str) -> dict[int, ast.FunctionDef]:
    """The functions of a file, by their first lines, but for those inside another."""
    return {_first_line(n): n for n in ast.parse(source).body if isinstance(n, ast.FunctionDef)}


def _first_line(node: ast.FunctionDef) -> int:
    return min([node.lineno, *(n.lineno for n in node.decorator_list)])


def _definition(source: str, line: int) -> ast.FunctionDef:
    """A tree that may be changed. One parse serves for each outer function once."""
    return _unused_trees(source).pop(line, None) or next(
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.FunctionDef) and _first_line(node) == line
    )


@functools.lru_cache(maxsize=16)
def _lambdas(source: str) -> list[ast.Lambda]:
    """The inner ones first."""
    return [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Lambda)][::-1]


def _lambda(source: str, code: CodeType) -> ast.FunctionDef | None:
    """As a function. A line may hold several, so it is known by the places of its instructions."""
    spans = {((a, c), (b, d)) for a, b, c, d in code.co_positions() if c is not None and (c or d)}
    for node in _lambdas(source):
        start = node.body.lineno, node.body.col_offset
        end = node.body.end_lineno, node.body.end_col_offset
        if node.lineno == code.co_firstlineno and (start, end) in spans:
            if not all((node.lineno, node.col_offset) <= a and b <= end for a, b in spans):
                continue
            (function,) = parsed("def _routine_(): return 0", node)
            function.args, function.body[0].value = copy.deepcopy((node.args, node.body))
            return function
    return None


@functools.lru_cache(maxsize=512)
def rewritten(code: CodeType, file: str) -> CodeType | None:
    """The rewritten code, or None if the source is unknown or is not what is running."""
    linecache.checkcache(file)
    source = "".join(linecache.getlines(file))
    try:
        if _essence(code) not in _compiled(source, file):
            return None
    except (SyntaxError, ValueError):
        return None
    is_lambda = code.co_name == "<lambda>"
    node = _lambda(source, code) if is_lambda else _definition(source, code.co_firstlineno)
    if node is None:
        return None
    node.name, node.decorator_list = "_routine_", []
    node.args.defaults, node.args.kw_defaults = [], [None] * len(node.args.kwonlyargs)
    _Rewriter(file).generic_visit(node)
    # The outer function only makes the hook, and the closure's names, free variables.
    module: Any = ast.parse(f"def _outer_({','.join((HOOK, *code.co_freevars))}): pass")
    module.body[0].body = [node]
    compiled = compile(module, file, "exec", dont_inherit=True)
    inner = next(c for c in _codes(compiled) if c.co_name == "_routine_")
    return inner.replace(co_name=code.co_name)
