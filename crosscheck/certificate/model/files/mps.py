"""The MPS format, free or fixed, with a quadratic objective."""

import re

from flint import fmpq

from crosscheck.certificate.model.affine import ModelError
from crosscheck.certificate.model.files.table import Limit, LineError, Table, limit, number, quoted
from crosscheck.certificate.model.numbers import ONE, ZERO, Form

_SECTIONS = {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA"}
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}")
_SIDES = {"N": 0, "E": 0, "G": -1, "L": 1}  # which limit a row's RHS is, as `limit` takes it
# What each type of bound sets: -1 is the lower bound, and 1 the upper.
_VALUED = {"LO": (-1,), "LI": (-1,), "UP": (1,), "UI": (1,), "FX": (-1, 1)}
_UNVALUED: dict[str, dict[int, Limit]] = {"MI": {-1: None}, "PL": {1: None}}
_UNVALUED |= {"FR": {-1: None, 1: None}, "BV": {-1: ZERO, 1: ONE}}


def read_mps(text: str) -> Table:
    """Split the lines at spaces or, if that fails, by position, where a name may hold a space."""
    if "ENDATA" not in text.upper():
        raise ModelError("it has no ENDATA line, so it is cut short or is not an MPS file")
    lines, errors = text.split("\n"), []
    for fixed in (False, True):
        try:
            return _Mps(fixed).read(lines)
        except LineError as error:
            errors.append(error)
    raise max(errors, key=lambda error: error.line)  # from the format that was read further


class _Mps:
    def __init__(self, fixed: bool) -> None:
        self.fixed, self.table = fixed, Table()
        self.section = self.column = self.objective = self.sense = ""
        self.integer = False  # between the markers INTORG and INTEND
        self.kinds: dict[str, str] = {}  # the type of each row: N, E, G or L
        self.forms: dict[str, Form] = {}
        self.sets: dict[str, str] = {}  # the name of the one set in RHS, RANGES and BOUNDS
        self.given: dict[str, dict[str, Limit]] = {"RHS": {}, "RANGES": {}}
        self.matrix: dict[tuple[str, str], fmpq] = {}  # the entries of Q that were given

    def read(self, lines: list[str]) -> Table:
        for place, line in enumerate(lines, 1):
            try:
                if (fields := line.split()) and not self.is_comment(line, fields):
                    self.line(line, fields)
            except LineError as error:
                error.line = place
                raise
        if self.section != "ENDATA":
            raise ModelError("it has no ENDATA line, so it is cut short")
        return self.finish()

    def is_comment(self, line: str, fields: list[str]) -> bool:
        if fields[0][0] != "*" or (line[0] != "*" and fields[0] in self.kinds):
            return False
        if not self.kinds and (sense := re.fullmatch(r"\*SENSE:(M..imize)", fields[0])):
            self.set_sense(sense[1])  # PuLP states the sense nowhere else
        entry = len(fields) > 1 and (fields[1] in self.kinds or fields[1] == "'MARKER'")
        if entry and line[0] != "*" and fields[0] != "*":
            raise LineError(
                f"{quoted(fields[0])} may be a name or a comment; rename or unindent it"
            )
        return True

    def line(self, line: str, fields: list[str]) -> None:
        word = fields[0].upper()
        # Once there are rows, a keyword may be a name, unless its line is short and not indented.
        is_keyword = not self.kinds or (len(fields) < 3 and line[0] > " ")
        if (word in _WITH_ARGUMENT and is_keyword) or (word in _SECTIONS and len(fields) == 1):
            self.heading(word, fields[1:])
        elif self.section == "OBJSENSE" and len(fields) == 1:
            self.set_sense(word)
        elif self.section == "OBJNAME" and not self.objective:
            self.objective = line.strip()
        elif len(fields) == 1 or self.section in ("", "NAME", "OBJSENSE", "OBJNAME"):
            raise LineError(
                f"{quoted(fields[0])} is not a section of a linear or quadratic program"
            )
        elif self.section != "ENDATA" and (fields := self.split(line, fields)):
            # In fixed format, a line that leaves its first name blank repeats the one above.
            if self.section == "COLUMNS" and len(fields) % 2 == 0 and line[:12].isspace():
                fields.insert(0, self.column)
            read = {"ROWS": self.row, "COLUMNS": self.entries, "BOUNDS": self.bound}
            other = self.limits if self.section in self.given else self.products
            read.get(self.section, other)(fields)

    def heading(self, word: str, argument: list[str]) -> None:
        if self.section == "ENDATA" and word != "ENDATA":
            raise LineError(f"{word} comes after ENDATA")
        of_row = word == "QSECTION" and argument not in ([], [self.objective])
        if of_row or word in ("QCMATRIX", "CSECTION"):
            raise LineError(f"{word} states a quadratic constraint, and only linear ones are read")
        self.section = word
        if argument and word == "OBJSENSE":
            self.set_sense(" ".join(argument))
        elif argument and word == "OBJNAME":
            self.objective = " ".join(argument)
        if word == "OBJNAME" and self.kinds:
            raise LineError("OBJNAME must come before ROWS")

    def set_sense(self, word: str) -> None:
        if not re.fullmatch(r"(?i)(max|min)(imi[sz]e|imum)?", word):
            raise LineError(f"the sense must be MAX or MIN, not {quoted(word)}")
        if self.sense not in ("", word[:3].upper()):
            raise LineError("the file says both to maximise and to minimise")
        self.sense = word[:3].upper()

    def split(self, line: str, fields: list[str]) -> list[str]:
        """Return the fields that are not blank, up to any remark that starts with $."""
        if "$" in line:
            first = 2 if self.section in ("ROWS", "BOUNDS") else 1
            for k, found in enumerate(re.finditer(r"\S+", line)):
                known = found[0] in self.kinds or found[0] in self.table.columns
                if found[0][0] == "$" and not known and (k >= first or line[:14].isspace()):
                    line, fields = line[: found.start()], fields[:k]
                    break
        if not self.fixed or "'MARKER'" in fields:
            return fields
        if not (cells := _FIXED.match(line.ljust(72))):
            raise LineError("a name holds a space, so the fields must be in their fixed columns")
        return [cell.strip() for cell in cells.groups() if cell.strip()]

    def row(self, fields: list[str]) -> None:
        if len(fields) != 2 or (kind := fields[0].upper()) not in _SIDES:
            raise LineError("a row needs a type (N, E, G or L) and one name")
        if (name := fields[1]) in self.kinds:
            raise LineError(f"there are two rows named {quoted(name)}")
        self.table.count()
        self.kinds[name], self.forms[name] = kind, {}
        self.objective = self.objective or (name if kind == "N" else "")

    def pairs(self, fields: list[str], kind: str = "row") -> list[tuple[str, str]]:
        """Return each name with its number. The names must be those of rows, or of columns."""
        known = self.kinds if kind == "row" else self.table.columns
        if not fields or len(fields) % 2:
            raise LineError(
                f"a line of {self.section} needs a name, then each {kind} and its number"
            )
        for name in fields[::2]:
            if name not in known:
                raise LineError(f"the model has no {kind} named {quoted(name)}")
        return list(zip(fields[::2], fields[1::2], strict=True))

    def entries(self, fields: list[str]) -> None:
        table, name = self.table, fields[0]
        if fields[1:2] == ["'MARKER'"]:
            if fields[2:] not in (["'INTORG'"], ["'INTEND'"]):
                raise LineError("a marker must be 'INTORG' or 'INTEND'")
            self.integer = fields[2] == "'INTORG'"
            return
        if not name or (name != self.column and name in table.columns):
            raise LineError(f"the lines of column {quoted(name)} must be together, under its name")
        self.column, j = name, table.column(name)
        if self.integer:
            table.integers.add(j)
        for row, text in self.pairs(fields[1:]):
            if self.forms[row].get(j):
                raise LineError(f"column {quoted(name)} has two entries in row {quoted(row)}")
            self.forms[row][j] = value = number(text)
            table.count(bool(value) and (self.kinds[row] != "N" or row == self.objective))

    def one_set(self, name: str) -> None:
        first = self.sets.setdefault(self.section, name)
        if name not in ("", first):
            raise LineError(
                f"{self.section} has a second set, {quoted(name)}, after {quoted(first)}. "
                "Solvers differ on which to use, so keep only one"
            )

    def limits(self, fields: list[str]) -> None:
        named, given = len(fields) % 2, self.given[self.section]
        pairs = self.pairs(fields[named:])
        self.one_set(fields[0] if named else "")
        for row, text in pairs:
            if row in given:
                raise LineError(f"{self.section} gives row {quoted(row)} twice")
            if self.section == "RANGES":
                if self.kinds[row] == "N":
                    raise LineError(f"row {quoted(row)} is of type N, so it can have no range")
                given[row] = limit(text, -1 if text[0] == "-" else 1)
                if self.kinds[row] == "E":  # the sign says on which side the range lies
                    self.kinds[row] = "L" if text[0] == "-" else "G"
            elif self.kinds[row] == "N":
                given[row] = number(text)
            else:
                given[row] = limit(text, _SIDES[self.kinds[row]])

    def bound(self, fields: list[str]) -> None:
        table, kind, rest = self.table, fields[0].upper(), fields[1:]
        if kind not in _VALUED and kind not in _UNVALUED:
            cause = "semi-continuous, so not convex" if kind in ("SC", "SI") else "unknown"
            raise LineError(f"the type of bound {quoted(kind)} is {cause}")
        # A type that needs no number may still have one, which means nothing.
        spare = len(rest) == 2 and rest[0] in table.columns and rest[1] not in table.columns
        text = rest.pop() if rest and (kind in _VALUED or len(rest) == 3 or spare) else "0"
        limit(text, -1 if text[0] == "-" else 1)  # even then it must be a number
        if len(rest) not in (1, 2):
            raise LineError("a bound needs a type, the name of its set, a column and a number")
        if (j := table.columns.get(rest[-1])) is None:
            raise LineError(f"the model has no column named {quoted(rest[-1])}")
        self.one_set("".join(rest[:-1]))
        ends = _UNVALUED.get(kind) or {side: limit(text, side) for side in _VALUED[kind]}
        for side, end in ends.items():
            if (table.upper if side > 0 else table.lower).setdefault(j, end) != end:
                raise LineError(f"column {quoted(rest[-1])} is given this bound twice")
        if kind in ("BV", "LI", "UI"):
            table.integers.add(j)

    def products(self, fields: list[str]) -> None:
        """The objective holds ½ xᵀQx. QMATRIX lists all of Q, and the other sections a triangle."""
        columns, first, full = self.table.columns, fields[0], self.section == "QMATRIX"
        if first not in columns:
            raise LineError(f"the model has no column named {quoted(first)}")
        for second, text in self.pairs(fields[1:], "column"):
            if (first, second) in self.matrix:
                raise LineError(
                    f"the entry for {quoted(first)} and {quoted(second)} is given twice. "
                    "QUADOBJ lists one triangle of the matrix, and QMATRIX both"
                )
            self.matrix[first, second] = value = number(text)
            self.table.count(bool(value))
            if not full:
                self.matrix[second, first] = value
            share = value / 2 if full or first == second else value
            self.table.add_product(columns[first], columns[second], share)

    def finish(self) -> Table:
        table, (constants, ranges) = self.table, self.given.values()
        if self.objective and self.kinds.get(self.objective) != "N":
            raise ModelError(f"OBJNAME gives {quoted(self.objective)}, which is no row of type N")
        for (first, second), value in self.matrix.items():
            if self.matrix.get((second, first), ZERO) != value:
                raise ModelError(
                    f"QMATRIX is not symmetric in {quoted(first)} and {quoted(second)}"
                )
        for name, j in table.columns.items():
            if j not in table.lower and (table.upper.get(j) or ZERO) < 0:
                raise ModelError(
                    f"column {quoted(name)} has a negative upper bound, so solvers differ on its "
                    "lower bound; give it, with MI or LO"
                )
        for name, kind in self.kinds.items():
            end, width = constants.get(name, ZERO), ranges.get(name, ZERO if kind == "E" else None)
            if end is None and name in ranges:
                raise ModelError(f"row {quoted(name)} has a range, but no finite right-hand side")
            far = None if end is None or width is None else end - _SIDES[kind] * abs(width)
            if kind != "N":
                low, high = (far, end) if kind == "L" else (end, far)
                table.rows.append((name, self.forms[name], low, high))
        table.cost = self.forms.get(self.objective, {})
        table.cost[0] = -(constants.get(self.objective) or ZERO)
        # An integer column with no line in BOUNDS is binary.
        table.upper |= dict.fromkeys(table.integers - table.lower.keys() - table.upper.keys(), ONE)
        table.maximise = self.sense == "MAX"
        return table
