"""The MPS format, fixed or free, with names that hold no spaces."""

import re
from decimal import Decimal, localcontext

from stqpbench.common.errors import InputError
from stqpbench.instances.entries import decimal_of
from stqpbench.instances.readers import program
from stqpbench.instances.readers.content import InputFile, StoredMatrix, lines, quoted
from stqpbench.instances.readers.program import INFINITY, NUMBER, NamedRow, not_standard
from stqpbench.problem.sizes import MAX_N

_FIRST_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS")
_SECTIONS = (
    *_FIRST_SECTIONS, "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX",
    "QSECTION", "QCMATRIX", "ENDATA",
)  # fmt: skip
_OTHER_SECTIONS = ("SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "CSECTION", "USERCUTS")
_WITH_ARGUMENT = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")
_NUMBER = re.compile(rf"[-+]?{NUMBER}")
_INFINITE = re.compile(r"(?i)[-+]?inf(inity)?")


def read(file: InputFile) -> StoredMatrix | None:
    firsts = [text.split()[0].upper() for text in file.first_lines("*$")]
    if "ROWS" not in firsts or firsts[0] not in _FIRST_SECTIONS:
        return None
    if not re.search(r"(?im)^[ \t]*(COLUMNS|[NELG][ \t]+\S+)[ \t]*$", file.text):
        return None
    parser = _Parser(file)
    parser.model.maximize = file.start.upper().startswith("*SENSE:MAX")  # as PuLP writes it
    with localcontext(program.EXACT):
        for number, text in lines(file.text):
            try:
                parser.add_line(text)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
            except ValueError:
                raise InputError(
                    f"line {number}: {quoted(text.strip())} does not fit the section "
                    f"{parser.section} (a name may hold no space)"
                ) from None
        if parser.section != "ENDATA":
            raise InputError("the MPS file has no `ENDATA` line at its end; it may be cut short")
        return parser.finished().standard_form(file.exact)


class _Parser:
    def __init__(self, file: InputFile) -> None:
        self.model, self.section, self._file = program.ParsedModel(), "", file
        self._objective = ""
        self._rows: dict[str, NamedRow] = {}
        self._kinds: dict[str, str] = {}
        self._values: dict[str, dict[str, Decimal]] = {"RHS": {}, "RANGES": {}}
        self._set_names: dict[str, str] = {}
        self._is_integer = False
        self._orders: dict[int, int] = {}  # of each pair: 1 as i < j, 2 as i > j, 3 as both
        self._quadratic_section = ""

    def add_line(self, text: str) -> None:
        words = text.split()
        if text[0] in "*$" or words[0] in ("*", "$"):
            return
        for k, word in enumerate(words if "$" in text else []):
            is_name = k < 2 or word in self._rows or word in self.model.columns
            if word == "$" or (word[0] == "$" and not is_name):  # it begins a comment
                words = words[:k]
        first, most = words[0].upper(), 1 + (words[0].upper() in _WITH_ARGUMENT)
        if first == "NAME" and self.section in ("", "ENDATA", "OBJSENSE"):
            self.section = first  # an old form has the quadratic part after a first ENDATA
        elif first in _SECTIONS and len(words) <= most:
            self._begin(first, words[1:])
        elif first in _OTHER_SECTIONS and not text[0].isspace():
            self.section = first  # it may be empty
        else:
            self._add(words)

    def _begin(self, section: str, arguments: list[str]) -> None:
        self.section = section
        is_of_objective = section != "QSECTION" or arguments in ([], [self._objective])
        if section == "QCMATRIX" or not is_of_objective:
            raise not_standard("it has quadratic constraints")
        if section.startswith("Q"):
            if self._quadratic_section:
                raise InputError("the objective has a second quadratic section")
            self._quadratic_section = section
        elif arguments:
            self._add(arguments)

    def _add(self, words: list[str]) -> None:
        model = self.model
        match self.section, words:
            case "QUADOBJ" | "QSECTION" | "QMATRIX", [name, *others] if len(others) in (2, 4):
                for other, value in zip(others[::2], others[1::2], strict=True):
                    self._add_product(self._column(name), self._column(other), _number(value))
            case "COLUMNS", [_, "'MARKER'", "'INTORG'" | "'INTEND'" as marker]:
                self._is_integer = marker == "'INTORG'"
            case "COLUMNS", [name, *others] if len(others) in (2, 4):
                if self._is_integer:
                    self.model.refuse_integer(name)
                j = model.column(name)
                for row, value in zip(others[::2], others[1::2], strict=True):
                    if j in (terms := self._row(row).terms):
                        raise InputError(f"{quoted(name)} has a second entry in {quoted(row)}")
                    terms[j] = _number(value)
            case "ROWS" | "LAZYCONS", [kind, name] if kind.upper() in ("N", "E", "L", "G"):
                if name in self._rows:
                    raise InputError(f"there is already a row {quoted(name)}")
                self._rows[name], self._kinds[name] = NamedRow(name), kind.upper()
                self._objective = self._objective or name * (kind.upper() == "N")
            case "RHS" | "RANGES", _ if 2 <= len(words) <= 5:
                self._check_one_set(words.pop(0) if len(words) % 2 else "")
                for row, value in zip(words[::2], words[1::2], strict=True):
                    if self._row(row).name in self._values[self.section]:
                        raise InputError(f"{quoted(row)} has a second entry in {self.section}")
                    self._values[self.section][row] = _number(value, row != self._objective)
            case "BOUNDS", [kind, *others] if 1 <= len(others) <= 3:
                self._add_bound(kind.upper(), others)
            case "OBJSENSE", [sense] if sense.upper()[:3] in ("MIN", "MAX"):
                model.maximize = sense.upper().startswith("MAX")
            case "OBJNAME", [name]:
                self._objective = name
            case "ENDATA", _:
                self._file.doubt("this follows ENDATA; move it above that line, or delete it")
            case section, _ if section in _OTHER_SECTIONS:
                raise not_standard(f"it has a section {section}")
            case _:
                raise ValueError

    def _add_product(self, i: int, j: int, value: Decimal) -> None:
        key = program.pair(i, j)
        if i != j:
            self._orders[key] = self._orders.get(key, 0) | (1 if i < j else 2)
        self.model.products[key] += value if i == j or self.section == "QMATRIX" else 2 * value

    def _add_bound(self, kind: str, words: list[str]) -> None:
        """The name of the set of bounds may be left out, and so may a value that is not needed."""
        model = self.model
        is_bare = len(words) == 2 and kind not in ("UP", "LO", "FX") and words[1] in model.columns
        if len(words) == 3 or is_bare:
            self._check_one_set(words.pop(0))
        j, value = self._column(words[0]), _number(words[1], True) if words[1:] else None
        match kind, value:
            case "BV" | "LI" | "UI" | "SI", _:
                self.model.refuse_integer(words[0])
            case "LO", Decimal():
                model.lower[j] = value
            case "UP", Decimal():
                model.upper[j] = value
                if value < 0:
                    model.lower.setdefault(j, -INFINITY)
            case "FX", Decimal():
                model.lower[j] = model.upper[j] = value
            case "SC", _:
                model.upper[j] = INFINITY if value is None else value
                model.semicontinuous.add(j)
            case "FR", _:
                model.lower[j], model.upper[j] = -INFINITY, INFINITY
            case "MI", _:
                model.lower[j] = -INFINITY
            case "PL", _:
                model.upper[j] = INFINITY
            case _:
                raise ValueError

    def _check_one_set(self, name: str) -> None:
        if name and self._set_names.setdefault(self.section, name) != name:
            self._file.doubt(
                f"{quoted(name)} begins a second set of {self.section}, and solvers differ in "
                "which they use; keep one, or give both one name"
            )

    def _column(self, name: str) -> int:
        if name not in self.model.columns:
            raise InputError(f"{quoted(name)} is not among the COLUMNS")
        return self.model.columns[name]

    def _row(self, name: str) -> NamedRow:
        if name not in self._rows:
            raise InputError(f"{quoted(name)} is not among the ROWS")
        return self._rows[name]

    def finished(self) -> program.ParsedModel:
        model, sides, ranges = self.model, self._values["RHS"], self._values["RANGES"]
        self._check_triangles()
        if self._objective:
            if self._kinds.get(self._objective) != "N":
                raise InputError(f"the objective, {quoted(self._objective)}, is no row of type N")
            model.linear = self._rows[self._objective].terms
            model.constant = -sides.get(self._objective, Decimal(0))
        for name, row in self._rows.items():
            kind, side = self._kinds[name], sides.get(name, Decimal(0))
            width = ranges.get(name, Decimal(0) if kind == "E" else INFINITY)
            width = {"L": -abs(width), "G": abs(width)}.get(kind, width)
            other = side + width if width.is_finite() else width
            row.low, row.high = (other, side) if width < 0 else (side, other)
            if kind != "N":
                model.rows.append(row)
        return model

    def _check_triangles(self) -> None:
        is_full = self._quadratic_section == "QMATRIX"
        odd = next((key for key, seen in self._orders.items() if (seen == 3) != is_full), None)
        if odd is not None:
            first, second = (quoted([*self.model.columns][j]) for j in divmod(odd, MAX_N))
            raise InputError(
                f"the pair {first}, {second} is listed in "
                f"{'one order' if is_full else 'both orders'} in {self._quadratic_section}, which "
                "is ambiguous; a whole matrix belongs in QMATRIX, and one triangle in QUADOBJ"
            )


def _number(text: str, may_be_infinite: bool = False) -> Decimal:
    if _NUMBER.fullmatch(plain := text.replace("D", "e").replace("d", "e")):
        return decimal_of(plain)
    if may_be_infinite and _INFINITE.fullmatch(text):
        return Decimal(text)
    raise InputError(f"{quoted(text)} is not a finite number")
