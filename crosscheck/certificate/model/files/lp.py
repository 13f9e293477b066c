"""CPLEX's LP format, with the names in brackets that Gurobi writes."""

import re

from flint import fmpq

from crosscheck.certificate.model.affine import ModelError
from crosscheck.certificate.model.files.table import Limit, LineError, Table, limit, number, quoted
from crosscheck.certificate.model.numbers import ONE, ZERO, Form

_LETTER = r"[^\s\x00-\x1f\u2212+\-*^<>=:;\[\]]"  # 2212 is a typeset minus
_WORD = rf"{_LETTER}(?:{_LETTER}++|;(?=\S)|\[[^\s\[\]^*]*+\])*+"
_SECTIONS = {
    "objective": r"(?:max|min)(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.t\.?|st\.?",
    "unread": r"semi-continuous|semis?|sos|pwlobj|user\s+cuts|(?:lazy|general)\s+constraints",
    "bounds": r"bounds?",
    "generals": r"gen|generals?|integers?",
    "binaries": r"bin|binary|binaries",
    "end": r"end",
}
_ENDS = rf"(?!{_LETTER}|\[)"  # the word ends here
_KINDS = {  # of token, in the order in which they are tried
    "sign": r"[+-]",
    "label": rf"{_WORD}\s*+:",
    "number": rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|(?:inf|infinity|nan){_ENDS}",
    **{kind: rf"(?:{words}){_ENDS}(?!\s*[<>=]|[ \t]+free\b)" for kind, words in _SECTIONS.items()},
    "name": rf"(?![,/]|(?<=\d)\.){_WORD}",
    "relation": r"[<>]=?|=[<>=]?",
    "other": r"\S",
    "eof": r"\Z",
}
_TOKEN = re.compile(
    r"(\s*+)(?:" + "|".join(f"(?P<{kind}>{rule})" for kind, rule in _KINDS.items()) + ")", re.I
)


def read_lp(text: str) -> Table:
    # GLPK states the objective's constant only in a comment that follows the objective.
    text = re.sub(r"(?m)^\\\* constant term = (\S+) \*\\$(?=\s+Subject To)", r"+ \1", text)
    text = re.sub(r"\\.*", "", text).rstrip()
    reader = _Lp(text)
    try:
        return reader.read()
    except LineError as error:
        if re.search(r"(?m);[ \t]*($|//|/\*)", text):
            raise ModelError(
                "its statements end in semicolons, as in lp_solve's LP format, and only CPLEX's is "
                "read. Convert it with: lp_solve -parse FILE.lp -wfmps FILE.mps"
            ) from None
        if reader.kind == "eof":
            cause = "it has no END line, so it is cut short or is not an LP file"
            raise ModelError(cause) from None
        error.line = text.count("\n", 0, reader.place) + 1
        raise


class _Lp:
    """`kind` and `text` are those of the next token, which is at `place` in the file."""

    def __init__(self, text: str) -> None:
        self.table, self.tokens = Table(), _TOKEN.finditer(text)
        self.kind, self.text, self.new_line, self.place = "", "", True, 0
        self.take()

    def take(self) -> str:
        taken = self.text
        if found := next(self.tokens, None):
            self.kind = found.lastgroup or ""
            self.text, self.new_line, self.place = found[self.kind], "\n" in found[1], found.end(1)
        return taken

    def expect(self, met: bool, wanted: str) -> str:
        if not met:
            raise LineError(f"expected {wanted}, but found {quoted(self.text)}")
        return self.take()

    def at_name(self) -> bool:
        """A section's keyword is a name where one is due, unless it starts a line."""
        return self.kind == "name" or (self.kind in _SECTIONS and not self.new_line)

    def column(self) -> int:
        return self.table.column(self.expect(self.at_name(), "a variable"))

    def read(self) -> Table:
        table, binaries = self.table, set[int]()
        if self.kind == "objective":
            table.maximise = self.take().lower().startswith("max")
            if self.kind == "label":
                self.take()
            table.cost = self.sum(objective=True)
        while (section := self.kind) != "end":
            known = section in _SECTIONS and section != "objective"
            title = self.expect(known, "+, - or a section such as Subject To, Bounds or End")
            while self.kind not in _SECTIONS:
                if section == "constraints":
                    self.constraint()
                elif section == "bounds":
                    self.bound()
                elif section == "unread":
                    raise LineError(f"{quoted(title)} is not part of a linear or quadratic program")
                else:
                    (binaries if section == "binaries" else table.integers).add(self.column())
            if section in ("generals", "binaries") and self.text in table.columns:
                raise LineError(f"{quoted(self.text)} may be a section or a variable; rename it")
        self.take()
        self.expect(self.kind == "eof", "nothing after End")
        for j in binaries:
            low, high = table.bounds(j)
            table.lower[j] = max(low or ZERO, ZERO)
            table.upper[j] = ONE if high is None else min(high, ONE)
        table.integers |= binaries
        return table

    def negative(self) -> bool:
        """Take any signs, and return whether they come to a minus."""
        negative = False
        while self.kind == "sign":
            negative ^= self.take() == "-"
        return negative

    def take_star(self) -> bool:
        """Take the * that may follow a coefficient."""
        return self.text == "*" and bool(self.take())

    def sum(self, objective: bool = False) -> Form:
        """Take linear terms and constants. The objective's quadratic terms go to the table."""
        form: Form = {}
        more = self.kind in ("sign", "number") or self.text == "[" or self.at_name()
        while more:
            sign = -ONE if self.negative() else ONE
            if self.text == "[":
                if not objective:
                    raise LineError("this constraint is quadratic, and only linear ones are read")
                self.products(sign)
            else:
                numbered = self.kind == "number"
                value = sign * number(self.take()) if numbered else sign
                j = 0 if numbered and not (self.take_star() or self.at_name()) else self.column()
                form[j] = form.get(j, ZERO) + value
                self.table.count(bool(j and value))
            more = self.kind == "sign"
        return form

    def products(self, sign: fmpq) -> None:
        """Take quadratic terms in brackets, such as ``[ x^2 + 4 x*y ] / 2``."""
        terms: list[tuple[int, int, fmpq]] = []
        self.take()
        while self.text != "]":
            if terms and self.kind != "sign":
                self.expect(False, "+, - or ]")
            value = -sign if self.negative() else sign
            if self.kind == "number":
                value *= number(self.take())
                self.take_star()
            i = self.column()
            squared = self.expect(self.text in ("^", "*"), "^ 2 or * and a variable") == "^"
            terms.append((i, i if squared and self.take_two() else self.column(), value))
            self.table.count(bool(value))
        self.take()
        divisor = self.take_two() if self.text == "/" and self.take() else ONE
        for i, j, value in terms:
            self.table.add_product(i, j, value / divisor)

    def take_two(self) -> fmpq:
        return number(self.expect(self.kind == "number" and number(self.text) == 2, "2"))

    def relation(self) -> int:
        """Return 1 if an upper limit follows, -1 if a lower limit does, and 0 for an equality."""
        text = self.expect(self.kind == "relation", "+, -, <=, >= or =")
        return ("<" in text) - (">" in text)

    def signed(self) -> str:
        return "-" * self.negative() + self.expect(self.kind == "number", "a number")

    def constraint(self) -> None:
        rows = self.table.rows
        name = self.take()[:-1].rstrip() if self.kind == "label" else f"constraint {len(rows) + 1}"
        form, side = self.sum(), self.relation()
        end, constant = limit(self.signed(), side), form.pop(0, ZERO)
        if not (self.new_line or self.kind in ("label", "eof", *_SECTIONS)):
            self.expect(False, "one number on the right of a constraint, and then a new line")
        end = None if end is None else end - constant
        self.table.count()
        rows.append((name, form, end if side <= 0 else None, end if side >= 0 else None))

    def bound(self) -> None:
        ends: list[tuple[int, Limit]] = []
        if self.kind in ("sign", "number"):
            text, side = self.signed(), -self.relation()
            ends.append((side, limit(text, side)))
        j = self.column()
        if not ends and self.text.lower() == "free":
            self.take()
            ends = [(-1, None), (1, None)]
        elif not ends or self.kind == "relation":
            side = self.relation()
            if ends and side * ends[0][0] != -1:
                raise LineError("the two relations of a bound must both be <= or both be >=")
            ends.append((side, limit(self.signed(), side)))
        for side, end in ends:
            if side <= 0:
                self.table.lower[j] = end
            if side >= 0:
                self.table.upper[j] = end
