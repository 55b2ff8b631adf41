"""The LP format, as CPLEX, Gurobi, HiGHS, SCIP and the modelling libraries write it."""

import re
from collections import defaultdict
from decimal import Decimal, localcontext

from stqpbench.common.errors import InputError
from stqpbench.instances.entries import decimal_of
from stqpbench.instances.readers import program
from stqpbench.instances.readers.content import InputFile, StoredMatrix, quoted
from stqpbench.instances.readers.program import INFINITY, NUMBER, NamedRow, not_standard

_SENSE = re.compile(r"(?i)\s*(min|max)(imi[sz]e|imum)?(\s|$)")
_ROWS = r"subject\s+to|such\s+that|s\.t\.?|st\.?"
_OTHERS = (
    r"(?P<bounds>bounds?)|(?P<semi>semi-continuous|semis?)|(?P<end>end)"
    r"|(?P<other>general\s+constraints|user\s+cuts|sos|pwl(?:obj)?)"
    r"|(?P<integer>gen(?:erals?)?|int(?:egers?)?|bin(?:ary|aries)?)"
)
# What goes on like a term or a bound is a variable that is named like a section.
_KEYWORD = (
    rf"(?:(?P<rows>(?:{_ROWS}|lazy\s+constraints)(?!\S)(?![ \t]*(?:[:<>=]|free\b))"
    rf"|(?:{_ROWS}):(?=[ \t]*\n))"
    rf"|(?:{_OTHERS})(?!\S)(?![ \t]*(?:[:<>=*^]|[-+]\s|free\b)))"
)
_COMMENT = re.compile(r"\\.*|(?<!\S)/\*(?s:.*?)\*/|;(?!\S)")
_PLAIN = r"[^\s+\-*^<>=:\[\]]"
_NAME = rf"(?![0-9./]){_PLAIN}++(?:\[[^\s\[\]]*\]{_PLAIN}*+)*+"
_TERM = re.compile(
    rf"([-+\s]*+)(?:(\[)|({NUMBER})?(?:\s*+(?(3)\*?\s*+)({_NAME})"
    rf"(?:\s*+(?:(\^\s*2)(?![0-9.])|\*\s*+({_NAME})))?)?)"
)
_LIMIT = re.compile(rf"([-+\s]*+)(?:((?>{NUMBER}))|(?i:inf(?:inity)?)(?!{_PLAIN}))")
_RELATION = re.compile(r"\s*(<=?|=<|>=?|=>|==?)")
_LEFT_LIMIT = re.compile(rf"(?={_LIMIT.pattern}\s*[<>=])")
_LABEL = re.compile(r"\s*+([^\s:<>=]++)\s*:")
_VARIABLE = re.compile(rf"\s*({_NAME})")
_FREE = re.compile(r"(?i)\s+free(?!\S)")
_CLOSING = re.compile(r"\s*\](\s*/\s*2(?:\.0*)?(?![0-9.eE]))?")
_AFTER_ROW = re.compile(r"(?=[ \t]*(?:\n|$)|[^\n]*[<>=:])")
_BLANK = re.compile(r"\s*\Z")
_ONE = Decimal(1)


def read(file: InputFile) -> StoredMatrix | None:
    if not _SENSE.match("".join(file.first_lines("\\")[:1])):
        return None
    if file.suffix != ".lp" and not re.search(rf"(?im)^[ \t]*({_ROWS})[\s:]", file.text):
        return None
    with localcontext(program.EXACT):
        text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), file.text)
        parser = _Parser(text)
        parser.parse(file)
        return parser.model.standard_form(file.exact)


class _Parser:
    def __init__(self, text: str) -> None:
        self.model = program.ParsedModel()
        self._text, self._at, self._stop = text, 0, len(text)

    def parse(self, file: InputFile) -> None:
        self.model.maximize = self._expect(_SENSE, "Minimize or Maximize")[1].lower() == "max"
        start, sections = self._at, self._sections()
        for kind, keyword, body in sections:
            words = self._text[body].split(None, 1)
            if words and kind == "integer":
                self.model.refuse_integer(words[0])
            if words and kind == "other":
                raise not_standard(f"it has a section {quoted(keyword[0].strip())}")
            if words and kind == "end":
                file.doubt(
                    f"{quoted(words[0])} follows `End`; move it above that line, or delete it"
                )
        self._at, self._stop = start, sections[0][1].start()
        self._objective()
        statements = {"rows": self._row, "bounds": self._bound, "semi": self._semicontinuous}
        for kind, _, body in sections:
            self._at, self._stop = body.start, body.stop
            while kind in statements and not self._take(_BLANK):
                statements[kind]()

    def _sections(self) -> list[tuple[str, re.Match[str], slice]]:
        """Keywords begin a line, unless the file is written without such lines."""
        for before in (r"^[ \t]*", r"(?<!\S)"):
            found = list(re.compile(f"(?im){before}{_KEYWORD}").finditer(self._text, self._at))
            kinds = [str(keyword.lastgroup) for keyword in found]
            if "rows" in kinds and "end" in kinds:
                break
        if "end" not in kinds:
            raise InputError("the LP file has no `End` line; it may be cut short")
        stops = [keyword.start() for keyword in found[1 : kinds.index("end") + 1]]
        return [
            (kind, keyword, slice(keyword.end(), stop))
            for kind, keyword, stop in zip(kinds, found, [*stops, len(self._text)], strict=False)
        ]

    def _objective(self) -> None:
        self._take(_LABEL)
        self.model.constant = self._expression(self.model.linear, is_objective=True)
        self._expect(_BLANK, "+ or - and a term of the objective")

    def _row(self) -> None:
        row = NamedRow(label[1] if (label := self._take(_LABEL)) else "")
        limits = self._left_limit()
        constant = self._expression(row.terms, is_objective=False)
        limits |= self._right_limit(limits)
        self._expect(_AFTER_ROW, "only a number on the right of a constraint")
        row.low = limits.get(">", -INFINITY) - constant
        row.high = limits.get("<", INFINITY) - constant
        self.model.rows.append(row)

    def _bound(self) -> None:
        limits = self._left_limit()
        j = self.model.column(self._expect(_VARIABLE, "a variable")[1])
        if not limits and self._take(_FREE):
            limits = {">": -INFINITY, "<": INFINITY}
        else:
            limits |= self._right_limit(limits)
        for side, bounds in ((">", self.model.lower), ("<", self.model.upper)):
            if side in limits:
                bounds[j] = limits[side]

    def _semicontinuous(self) -> None:
        self.model.semicontinuous.add(self.model.column(self._expect(_VARIABLE, "a variable")[1]))

    def _left_limit(self) -> dict[str, Decimal]:
        """An upper limit has the key "<", and a lower one the key ">"."""
        if not self._take(_LEFT_LIMIT):
            return {}
        value, relation = self._limit(), self._expect(_RELATION, "<=, >= or =")[1]
        return dict.fromkeys({"<": ">", ">": "<"}.get(relation.strip("="), "<>"), value)

    def _right_limit(self, left: dict[str, Decimal]) -> dict[str, Decimal]:
        if left and not _RELATION.match(self._text, self._at, self._stop):
            return {}
        side = self._expect(_RELATION, "a term with its sign, or <=, >= or =")[1].strip("=")
        if left.keys() & {*(side or "<>")}:
            raise self._error("two relations of the same direction")
        return dict.fromkeys(side or "<>", self._limit())

    def _limit(self) -> Decimal:
        signs, number = self._expect(_LIMIT, "a number").groups()
        return (-1) ** signs.count("-") * (decimal_of(number) if number else INFINITY)

    def _expression(self, linear: defaultdict[int, Decimal], is_objective: bool) -> Decimal:
        """Add the terms to `linear` and to the model's products, and return the constant."""
        constant, is_first = Decimal(0), True
        while term := self._term(is_first):
            value, bracket, name, other = term
            if (bracket or other) and not is_objective:
                raise not_standard("it has quadratic constraints")
            if other:
                raise self._error(f"the product of {quoted(name)} to stand in [ … ] / 2")
            if bracket:
                self._products(value)
            elif name:
                linear[self.model.column(name)] += value
            else:
                constant += value
            is_first = False
        return constant

    def _products(self, sign: Decimal) -> None:
        products, column, is_first = self.model.products, self.model.column, True
        while term := self._term(is_first):
            value, _, name, other = term
            if not other:
                raise self._error("only squares and products in [ … ]")
            products[program.pair(column(name), column(other))] += sign * value
            is_first = False
        if not self._expect(_CLOSING, "a term with its sign, or ]")[1]:
            raise InputError(
                "the objective's [ … ] is not followed by `/ 2`, which is ambiguous: CPLEX halves "
                "it all the same, and other solvers do not. Add `/ 2`, and double the "
                "coefficients if they are not to be halved"
            )

    def _term(self, is_first: bool) -> tuple[Decimal, str, str, str] | None:
        """The next coefficient, an opening bracket, and the names of up to two factors."""
        found = _TERM.match(self._text, self._at, self._stop)
        assert found  # every part is optional
        signs, bracket, number, name, square, other = found.groups()
        if not (bracket or number or name) or not (is_first or "+" in signs or "-" in signs):
            return None
        self._at, value = found.end(), decimal_of(number) if number else _ONE
        return -value if signs.count("-") % 2 else value, bracket, name, name if square else other

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at, self._stop):
            self._at = found.end()
        return found

    def _expect(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        if found := self._take(pattern):
            return found
        raise self._error(what)

    def _error(self, expected: str) -> InputError:
        rest = self._text[self._at :].lstrip()
        line = self._text.count("\n", 0, len(self._text) - len(rest)) + 1
        return InputError(f"line {line}: expected {expected}, at {quoted(rest.split(chr(10))[0])}")
