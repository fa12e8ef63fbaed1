"""The grammar of formulas, by recursive descent.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-" | "√") signed | atom ["^" signed]
atom    = number [unit] | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labacq.errors import InputError, unknown
from labacq.uncertainty.derivatives import SPECIAL, special
from labacq.uncertainty.formulas.tokens import (
    FUNCTION_NAMES,
    FUNCTIONS,
    NAME,
    Token,
    mistake,
    tokenise,
    unquote,
)
from labacq.uncertainty.formulas.tree import MEAN, Call, Formula, Name, Node, Number, Quantity
from labacq.uncertainty.numbers import parse_number, possible_thousands

MAX_LENGTH = 5000
# These two keep the parser, and whatever walks a tree, well inside Python's recursion limit.
MAX_NESTING = 50
MAX_DEPTH = 200

PI = ("pi", "π")
_SUMS: dict[str, np.ufunc] = {"+": np.add, "-": np.subtract}
_PRODUCTS: dict[str, np.ufunc] = {"*": np.multiply, "/": np.divide}
_PREFIXES: dict[str, np.ufunc] = {"-": np.negative, "√": np.sqrt}
_DEFINITION = re.compile(rf"\s*({NAME})\s*=(.*)", re.DOTALL)


def parse_formula(text: str) -> Formula:
    """The formula that `text` spells, such as "R*I^2"."""
    if not isinstance(text, str):
        raise InputError(f'a formula is a text such as "R*I^2", not {type(text).__name__}.')
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"a formula of {len(text)} characters is too long; the limit is {MAX_LENGTH}. "
            "Split it into several definitions."
        )
    text = text.strip()
    if not text:
        raise InputError('the formula is empty. Write one such as "R*I^2".')
    tokens = tokenise(text)
    numbers = " ".join(token.text for token in tokens if token.kind == "number")
    formula = Formula(text, _Parser(text, tokens).whole(), possible_thousands(numbers))
    if formula.quantities and (sign := re.search(r"\+[-−]", text)):
        problem = "a value with an uncertainty belongs in an input. Give it a name of its own."
        raise mistake(text, sign.start(), problem)
    return formula


def parse_definition(text: str) -> tuple[str, Formula]:
    """The name and the formula of a text such as "P = R*I^2"."""
    name, formula = split_definition(text)
    return name, parse_formula(formula)


def split_definition(text: str) -> tuple[str, str]:
    """The name before "=", and the text after it."""
    match = _DEFINITION.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise InputError(
            f'"{str(text)[:80]}" defines nothing. Write a name, "=" and a formula or a value, '
            'within one pair of quotes: "P = R*I^2".'
        )
    if match[1] in PI:
        raise InputError(f'"{match[1]}" is 3.14159… in every formula. Choose another name.')
    return unquote(match[1]), match[2]


class _Branch(NamedTuple):
    node: Node
    depth: int = 0


class _Parser:
    def __init__(self, text: str, tokens: list[Token]) -> None:
        self._text = text
        self._tokens = tokens[::-1]
        self._nesting = 0

    def whole(self) -> Node:
        branch = self._sum()
        if self._next.kind != "end":
            raise self._unexpected()
        return branch.node

    @property
    def _next(self) -> Token:
        return self._tokens[-1]

    def _take(self, symbol: str) -> Token | None:
        return self._tokens.pop() if self._next.text == symbol else None

    def _at_quantity(self) -> bool:
        return [token.kind for token in self._tokens[-2:]] == ["unit", "number"]

    def _sum(self) -> _Branch:
        return self._chain(_SUMS, self._product)

    def _product(self) -> _Branch:
        return self._chain(_PRODUCTS, self._signed)

    def _chain(self, operators: dict[str, np.ufunc], operand: Callable[[], _Branch]) -> _Branch:
        left = operand()
        while self._next.text in operators:
            token = self._tokens.pop()
            if token.text == "/" and isinstance(left.node, Number) and self._at_quantity():
                problem = 'the unit may be above or below the line. Write "0.5 s" or "1/(2 s)".'
                raise self._mistake(token, problem)
            left = self._call(token, operators[token.text], left, operand())
        return left

    def _signed(self) -> _Branch:
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise self._too_deep(self._next)
        if self._take("+"):
            branch = self._signed()
        elif self._next.text in _PREFIXES:
            token = self._tokens.pop()
            bare, branch = self._at_quantity(), self._signed()
            if token.text == "-" and bare and isinstance(branch.node, Quantity):
                # The sign belongs to the number: -5 °C is not the negative of 5 °C.
                branch = _Branch(Quantity(-branch.node.value, branch.node.unit))
            else:
                branch = self._call(token, _PREFIXES[token.text], branch)
        else:
            branch = self._atom()
            if caret := self._take("^"):
                exponent = self._signed()
                if isinstance(exponent.node, Quantity):
                    problem = "an exponent has no unit. Write a power of ten as in 1e3 m."
                    raise self._mistake(caret, problem)
                branch = self._call(caret, np.power, branch, exponent)
        self._nesting -= 1
        return branch

    def _atom(self) -> _Branch:
        token = self._tokens.pop()
        if token.kind == "number":
            value = parse_number(token.text)
            has_unit = self._next.kind == "unit"
            return _Branch(Quantity(value, self._tokens.pop().text) if has_unit else Number(value))
        if token.text in PI:
            return _Branch(Number(math.pi))
        if token.kind == "name":
            return self._function(token) if self._take("(") else _Branch(Name(unquote(token.text)))
        if token.text != "(":
            found = f'before "{token.text}"' if token.text else "at the end"
            raise self._mistake(token, f"a number or a name is missing {found}.")
        inside = self._sum()
        self._close(token)
        return inside

    def _function(self, token: Token) -> _Branch:
        if token.text not in FUNCTION_NAMES:
            problem = unknown("function", token.text, FUNCTION_NAMES)
            raise self._mistake(token, f'{problem} To multiply, write "{token.text}*(…)".')
        arguments = [self._sum()]
        while self._take(","):
            arguments.append(self._sum())
        self._close(token)
        if token.text == "mean":
            return self._call(token, MEAN, *arguments)
        function = special(token.text) if token.text in SPECIAL else FUNCTIONS[token.text]
        if len(arguments) != function.nin:
            wanted = "one argument" if function.nin == 1 else "two arguments"
            raise self._mistake(token, f"{token.text} takes {wanted}, not {len(arguments)}.")
        return self._call(token, function, *arguments)

    def _close(self, opening: Token) -> None:
        if self._next.kind == "end":
            raise self._mistake(opening, 'the bracket opened here is not closed. Add ")".')
        if not self._take(")"):
            raise self._unexpected()

    def _call(self, token: Token, function: np.ufunc, *arguments: _Branch) -> _Branch:
        """The node for one operation; a number if all its arguments are."""
        nodes = tuple(argument.node for argument in arguments)
        numbers = [node.value for node in nodes if isinstance(node, Number)]
        if len(numbers) == len(nodes):
            with np.errstate(all="ignore"):
                value = float(function(*numbers))
            if not math.isfinite(value):
                given = " and ".join(f"{number:g}" for number in numbers)
                raise self._mistake(token, f'"{token.text}" has no finite value for {given}.')
            return _Branch(Number(value))
        depth = 1 + max(argument.depth for argument in arguments)
        if depth > MAX_DEPTH:
            raise self._too_deep(token)
        return _Branch(Call(function, nodes), depth)

    def _unexpected(self) -> InputError:
        token = self._next
        if token.text == ")":
            return self._mistake(token, 'this ")" closes no bracket.')
        if token.text == ",":
            return self._mistake(token, "a comma only separates the arguments of a function.")
        return self._mistake(
            token, f'an operator is missing before "{token.text}". To multiply, write "*".'
        )

    def _too_deep(self, token: Token) -> InputError:
        return self._mistake(token, "too long or too deeply nested. Split it into definitions.")

    def _mistake(self, token: Token, problem: str) -> InputError:
        return mistake(self._text, token.position, problem)
