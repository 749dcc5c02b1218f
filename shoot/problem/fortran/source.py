"""Reads just enough of a Fortran problem file to call it, and supplies what it leaves out."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...formats import read_lines
from . import fixed_form, flags

GLOBALS = (
    "n, ns, nc, m, dimpsi, homotop, npar, par, ci, ci0, cf, cf0, t0, tf, tf0, outputfid, "
    "controlmode, switchflag"
)
# Each routine's arguments, in the Shoot guide and in the thesis.
SIGNATURES = {
    "Control": ("lambda, t, x, p, u", "lambda, t, x, p, u, psi"),
    "Dynamics": ("dimphi, lambda, t, x, p, u, phi",),
    "InitPar": ("mode, z, lambda", "mode, lambda"),
    "Switch": ("lambda, x, p, psi", "lambda, t, x, p, psi"),
    "SwitchDot": ("lambda, x, p, psi", "lambda, t, x, p, psi"),
    "Boundary": ("lambda, t, x, p, residual",),
    "Admissible": ("lambda, z, ok",),
}

_PROCEDURE = re.compile(
    r"(?!end\b)(?:[\w*]+(?:\s*\([^)]*\))?\s+)*?(?:subroutine(?:\s|(?!.*=))\s*|function\s+)"
    r"(\w+)\s*(?:\(([^)]*)\))?"
)
_END = re.compile(r"end(?:\s*(?:subroutine|function|block\s*data).*)?$")
_BLOCK_DATA = re.compile(r"block\s*data\s*\w*$")
_USE = re.compile(r"(?:use\b\s*(?:,\s*non_intrinsic\s*)?(?:::)?|submodule\s*\()\s*(\w+)")
_STRING_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|!.*""")


@dataclass(frozen=True)
class SourceStatement:
    text: str  # in lower case, without comments and strings
    first: int  # indices of its lines
    last: int


@dataclass(frozen=True)
class Expected:
    """A routine that the solver calls, and the lists of arguments that it may have."""

    name: str
    forms: tuple[str, ...]
    path: Path
    line: int | None

    def error(self, cause: str) -> InputError:
        names = set(re.findall(r"\w+", " ".join(self.forms)))
        whole = "".join(f", but an integer {name}" for name in names & {"mode", "dimphi"})
        whole += ", but a logical ok" if "ok" in names else ""
        lists = " or ".join(f"({form})" for form in self.forms)
        return InputError(
            f"{self.name} must take {lists}, in double precision{whole}: {cause}",
            self.path,
            self.line,
        )


def is_fixed_form(path: Path) -> bool:
    given = flags.last("-f(fixed|free)-form")
    return given[1] == "fixed" if given else path.suffix.lower() in (".f", ".for")


def statements(lines: list[str], fixed: bool) -> list[SourceStatement]:
    found: list[SourceStatement] = []
    continued = False
    for index, line in enumerate(lines):
        margin = line[:6] if fixed else ""
        text = _STRING_OR_COMMENT.sub("", line[len(margin) :]).lower()
        if fixed:
            if margin[:5].strip(" 0123456789") or not text.strip():
                continue
            continued = margin[5:] not in " 0"
        elif not text.strip() or text.lstrip().startswith("#"):
            continue
        ends_open = text.rstrip().endswith("&")
        text = text.strip().strip("&")
        if continued and found:
            found[-1] = SourceStatement(found[-1].text + text, found[-1].first, index)
        else:
            found.append(SourceStatement(text, index, index))
        continued = ends_open
    return [
        SourceStatement(part.strip(), s.first, s.last) for s in found for part in s.text.split(";")
    ]


def read_source(path: Path, fixed: bool) -> list[str]:
    """Lines that a compiler takes, however the file was saved."""
    lines = [line.replace("\xa0", " ") for line in read_lines(path)]
    return fixed_form.plain_lines(lines, path) if fixed else lines


def included(name: str, user: Path | None, headers: Mapping[str, Path]) -> Path | None:
    """The file that `user` means by this name. `headers` need not be beside their users."""
    folders = [*([user.parent] if user else []), *flags.folders("FFLAGS", "-I")]
    paths = (folder / name for folder in [*folders, *(file.parent for file in headers.values())])
    return headers.get(name.lower()) or next((path for path in paths if path.is_file()), None)


class SourceFile:
    def __init__(self, path: Path) -> None:
        self.path, self.fixed = path, is_fixed_form(path)
        self.lines = read_source(path, self.fixed)
        self.statements = statements(self.lines, self.fixed)
        self.modules = {
            match[1]: s
            for s in self.statements
            if (match := re.fullmatch(r"module\s+(\w+)", s.text))
        }
        self.uses = {match[1] for s in self.statements if (match := _USE.match(s.text))}
        # By name: the arguments, and the header.
        self.procedures: dict[str, tuple[list[str], SourceStatement]] = {}
        self._ends: dict[str, SourceStatement] = {}
        self.block_data: list[range] = []  # the lines of each
        self.bare: list[SourceStatement] = []  # headers of the procedures outside any module
        depth, in_module, data, routine = 0, False, None, ""
        for s in self.statements:
            if s in self.modules.values() or re.match(r"end\s*module", s.text):
                in_module = not s.text.startswith("end")
            elif depth == 0 and _BLOCK_DATA.match(s.text):
                data = s
            elif data and _END.match(s.text):
                self.block_data.append(range(data.first, s.last + 1))
                data = None
            elif _END.match(s.text):
                if depth == 1:
                    self._ends[routine] = s
                depth, in_module = max(0, depth - 1), in_module and depth > 0
            elif match := _PROCEDURE.match(s.text):
                if depth == 0:
                    routine = match[1]
                    self.procedures[routine] = re.findall(r"[\w*]+", match[2] or ""), s
                    self.bare += [] if in_module else [s]
                depth += 1

    def mentions(self, pattern: str) -> bool:
        return any(re.search(pattern, s.text) for s in self.statements)

    def body(self, name: str) -> list[SourceStatement]:
        """A procedure's statements after its header, with those of the procedures inside it."""
        first, last = self.procedures[name][1], self._ends.get(name, self.statements[-1])
        return self.statements[self.statements.index(first) + 1 : self.statements.index(last) + 1]

    def expect(self, name: str, *forms: str) -> Expected:
        """Refuse what no compiler can: arguments of one type in the wrong order."""
        if name.lower() not in self.procedures:
            listed = " or ".join(f"({form})" for form in forms)
            raise InputError(f"the problem must define the subroutine {name}{listed}", self.path)
        names, header = self.procedures[name.lower()]
        expected = Expected(name, forms, self.path, header.first + 1)
        lists = [form.lower().split(", ") for form in forms]
        wanted = next((words for words in lists if len(words) == len(names)), None)
        if (
            wanted is None
            or sum(a != b and a in wanted for a, b in zip(names, wanted, strict=True)) > 1
        ):
            raise expected.error(f"it takes ({', '.join(names)})")
        return expected

    def is_stub(self, name: str) -> bool:
        """Whether an optional routine was left as the template has it: setting nothing."""
        for s in self.body(name.lower()):
            if s.text.startswith("call") or (
                "::" not in s.text and re.search(r"=(?![^()]*\))", s.text)
            ):
                return False
        return True

    def add_uses(self, header: SourceStatement, modules: list[str]) -> None:
        """On the line of a module's header, so that no line number changes."""
        uses = "".join(f"; use {name}" for name in modules)
        line, name = self.lines[header.last], header.text.split()[-1]
        self.lines[header.last] = re.sub(rf"(?i)\b{name}\b", rf"\g<0>{uses}", line, count=1)

    def completed(self, modules: list[str]) -> str:
        """The text, in which each routine sees these modules. Line numbers stay as they are.

        Bare routines go into a module SpecFuns, so that they may reuse a global's name.
        """
        if "specfuns" in self.modules:
            self.add_uses(self.modules["specfuns"], modules)
            return "\n".join(self.lines) + "\n"
        lines, first = list(self.lines), self.bare[0].first
        opening = ["module SpecFuns", *(f"use {name}" for name in modules), "contains"]
        lines[first] = "".join(f"      {s}\n" for s in opening) + f"# {first + 1}\n{lines[first]}"
        lines.append("      end module SpecFuns")
        for block in (block for block in self.block_data if block.start > first):
            lines += [f"# {block.start + 1}", *(lines[index] for index in block)]
            lines[block.start : block.stop] = [""] * len(block)
        return "\n".join(lines) + "\n"

    def externals(self) -> list[str]:
        """The bare routines that `completed` wraps, and that a caller may declare as external."""
        if "specfuns" in self.modules:
            return []
        return [name for name, (_, header) in self.procedures.items() if header in self.bare]

    @property
    def wraps(self) -> bool:
        """Whether the bare routines can be put in a module: no other module follows them."""
        return bool(self.bare) and all(s.first < self.bare[0].first for s in self.modules.values())
