"""Reads just enough of a Fortran problem file to call it, and supplies what it leaves out."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...formats import read_lines

GLOBALS = (
    "n, ns, nc, m, dimpsi, homotop, npar, par, ci, ci0, cf, cf0, t0, tf, tf0, outputfid, "
    "controlmode, switchflag"
)
# Each routine's numbers of arguments, in the Shoot guide and in the thesis.
SIGNATURES = {
    "InitPar": {3: "mode, z, lambda", 2: "mode, lambda"},
    "Control": {5: "lambda, t, x, p, u", 6: "lambda, t, x, p, u, psi"},
    "Dynamics": {7: "dimphi, lambda, t, x, p, u, phi"},
    "Switch": {4: "lambda, x, p, psi", 5: "lambda, t, x, p, psi"},
    "SwitchDot": {4: "lambda, x, p, psi", 5: "lambda, t, x, p, psi"},
}

_PROCEDURE = re.compile(
    r"(?!end\b)(?:[\w*]+(?:\s*\([^)]*\))?\s+)*?(?:subroutine|function)\s+(\w+)\s*(?:\(([^)]*)\))?"
)
_END = re.compile(r"end(?:\s*(?:subroutine|function)\b.*)?$")
_STRING_OR_COMMENT = re.compile(r"""'[^']*'|"[^"]*"|!.*""")


@dataclass(frozen=True)
class Statement:
    text: str  # in lower case, without comments and strings
    first: int  # indices of its lines
    last: int


def is_fixed_form(path: Path) -> bool:
    return path.suffix.lower() in (".f", ".for", ".h")


def statements(lines: list[str], fixed: bool) -> list[Statement]:
    found: list[Statement] = []
    continued = False
    for index, line in enumerate(lines):
        text = _STRING_OR_COMMENT.sub("", line).lower()
        if not text.strip() or text.lstrip().startswith("#") or (fixed and text[0] in "c*"):
            continue
        if fixed:
            continued, text = (
                text[:5].isspace() and text[5:6] not in " 0\t" and text[0] != "\t",
                text.expandtabs(6)[6:],
            )
        ends_open = text.rstrip().endswith("&")
        text = text.strip().strip("&")
        if continued and found:
            found[-1] = Statement(found[-1].text + text, found[-1].first, index)
        else:
            found.append(Statement(text, index, index))
        continued = ends_open
    return [Statement(part.strip(), s.first, s.last) for s in found for part in s.text.split(";")]


def read_source(path: Path) -> list[str]:
    """Lines that a compiler takes, however the file was saved."""
    return [line.replace("\xa0", " ") for line in read_lines(path)]


class SourceFile:
    def __init__(self, path: Path) -> None:
        self.path, self.fixed = path, is_fixed_form(path)
        self.lines = read_source(path)
        self.statements = statements(self.lines, self.fixed)
        self.modules = {
            match[1]: s
            for s in self.statements
            if (match := re.fullmatch(r"module\s+(\w+)", s.text))
        }
        self.procedures: dict[str, tuple[int, Statement]] = {}  # name: arguments, header
        self.bare: list[Statement] = []  # headers of the procedures outside any module
        depth, in_module = 0, False
        for s in self.statements:
            if s in self.modules.values() or re.match(r"end\s*module", s.text):
                in_module = not s.text.startswith("end")
            elif _END.match(s.text):
                depth, in_module = max(0, depth - 1), in_module and depth > 0
            elif match := _PROCEDURE.match(s.text):
                if depth == 0:
                    self.procedures[match[1]] = len(re.findall(r"\w+", match[2] or "")), s
                    self.bare += [] if in_module else [s]
                depth += 1

    def mentions(self, pattern: str) -> bool:
        return any(re.search(pattern, s.text) for s in self.statements)

    def arguments(self, name: str) -> int:
        """How many arguments a routine of the problem takes; 0 if it is absent."""
        forms = SIGNATURES[name]
        wanted = " or ".join(f"({form})" for form in forms.values())
        if name.lower() not in self.procedures:
            if name in ("Control", "Dynamics"):
                raise InputError(
                    f"the problem must define the subroutine {name}{wanted}", self.path
                )
            return 0
        count, header = self.procedures[name.lower()]
        if count not in forms:
            raise InputError(f"{name} must take {wanted}", self.path, header.first + 1)
        return count

    def is_stub(self, name: str) -> bool:
        """Whether an optional routine was left as the template has it: setting nothing."""
        start = self.statements.index(self.procedures[name.lower()][1]) + 1
        for s in self.statements[start:]:
            if _END.match(s.text):
                break
            if s.text.startswith("call") or (
                "::" not in s.text and re.search(r"=(?![^()]*\))", s.text)
            ):
                return False
        return True

    def completed(self, modules: list[str]) -> str:
        """The text, in which each routine sees these modules. Line numbers stay as they are.

        Bare routines go into a module SpecFuns, so that they may reuse a global's name.
        """
        lines = list(self.lines)
        uses = "".join(f"; use {name}" for name in modules)
        if "specfuns" in self.modules:
            header = self.modules["specfuns"]
            pattern = re.compile(r"(?i)specfuns")
            lines[header.last] = pattern.sub(lambda match: match[0] + uses, lines[header.last], 1)
        else:
            first = self.bare[0].first
            opening = "\n      ".join(["      module SpecFuns", *uses.split("; ")[1:], "contains"])
            lines[first] = f"{opening}\n# {first + 1}\n{lines[first]}"
            lines.append("      end module SpecFuns")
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
