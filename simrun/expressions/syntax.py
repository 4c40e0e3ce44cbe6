"""The parser of expressions. It builds a tree of names and operators, and never runs any text."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from simrun.core.config import NUMBER_PATTERN
from simrun.core.errors import InputError
from simrun.core.units import QUOTED_TEXT

LONGEST_EXPRESSION = 4000
DEEPEST_EXPRESSION = 100


class Node:
    """A node of an expression."""


@dataclass(frozen=True)
class Number(Node):
    """A number in an expression."""

    value: float


@dataclass(frozen=True)
class Name(Node):
    """A column or a variable in an expression."""

    text: str


@dataclass(frozen=True)
class Words(Node):
    """Quoted text, which only an expression over a table's columns may hold."""

    text: str


@dataclass(frozen=True)
class Call(Node):
    """A function or an operator applied to arguments. "[]" makes a list, and "neg" negates."""

    function: str
    arguments: tuple[Node, ...]
    keywords: tuple[tuple[str, Node], ...] = ()


def call(function: str, *arguments: Node) -> Call:
    """A function or an operator applied to these arguments."""
    return Call(function, arguments)


def children(node: Node) -> tuple[Node, ...]:
    """A node's arguments."""
    return (*node.arguments, *(value for _, value in node.keywords)) if isinstance(node, Call) else ()


def walk(node: Node) -> Iterator[Node]:
    """Every node of an expression, from the top down."""
    waiting = [node]
    while waiting:
        yield (current := waiting.pop())
        waiting += reversed(children(current))


def names_in(*nodes: Node | None) -> list[str]:
    """The names in some expressions, each once."""
    found = (part.text for node in nodes if node for part in walk(node) if isinstance(part, Name))
    return list(dict.fromkeys(found))


_PLAIN_NAME = r"[^\W\d]\w*(?:\.\w+)*"
# Backticks hold any name at all, since measures are built from users' names. A backtick within is doubled.
_QUOTED_NAME = r"`(?:[^`]|``)+`"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER_PATTERN}(?:%(?!\s*(?!and\b|or\b)[\w(]))?)|(?P<name>{_PLAIN_NAME}|{_QUOTED_NAME})"
    rf"|(?P<words>{QUOTED_TEXT})|(?P<symbol>\*\*|[<>=!]=|[-+*/%^<>=(),\[\]])|(?P<other>\S))"
)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_NOT, _COMPARE, _SIGN = 3, 4, 7
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%": 6, "**": 8, "^": 8}
_BINDING |= dict.fromkeys(COMPARISONS, _COMPARE)
_CONSTANTS = {"true": 1.0, "false": 0.0, "True": 1.0, "False": 0.0}


def quoted(name: str) -> str:
    """A name as an expression spells it: in backticks unless it is a plain word."""
    plain = re.fullmatch(_PLAIN_NAME, name) and name not in ("and", "or", "not", *_CONSTANTS)
    return name if plain else "`" + name.replace("`", "``") + "`"


def _unquoted(spelling: str) -> str:
    return spelling[1:-1].replace("``", "`") if spelling.startswith("`") else spelling


def written(node: Node) -> str:
    """Text that parses back to the node."""
    if not isinstance(node, Call):
        return quoted(node.text) if isinstance(node, Name) else f"({node.value!r})" if isinstance(node, Number) else ""
    parts = [*map(written, node.arguments), *(f"{key}={written(value)}" for key, value in node.keywords)]
    if node.function == "[]":
        return f"[{', '.join(parts)}]"
    if node.function in _BINDING:
        return f"({parts[0]} {node.function} {parts[1]})"
    if node.function in ("neg", "not"):
        return f"({'-' if node.function == 'neg' else 'not '}{parts[0]})"
    return f"{node.function}({', '.join(parts)})"


def parse(text: str, with_words: bool = False) -> Node:
    """The tree of an expression."""
    if len(text) > LONGEST_EXPRESSION:
        raise InputError(f"an expression may have at most {LONGEST_EXPRESSION:,} characters")
    tree = _Parser(text, with_words).whole()
    level, size = [tree], 0
    for _ in range(DEEPEST_EXPRESSION):
        level = [child for node in level for child in children(node)]
        # Chained comparisons share an operand, so nesting them doubles the tree at each level.
        if (size := size + len(level)) > 2 * LONGEST_EXPRESSION:
            break
    if level:
        raise _too_deep()
    return tree


def _too_deep() -> InputError:
    return InputError(f"an expression may nest at most {DEEPEST_EXPRESSION} operations deep")


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str, with_words: bool) -> None:
        self._with_words = with_words
        found = [(str(match.lastgroup), match) for match in _TOKEN.finditer(text)]
        self._tokens = [(token_type, match[token_type], match.start(token_type)) for token_type, match in found]
        self._tokens += [("end", "", len(text))] * 2
        self._next = self._depth = 0

    def whole(self) -> Node:
        tree = self._expression(0)
        if self._peek():
            raise self._unexpected("an operator")
        return tree

    def _peek(self, ahead: int = 0) -> str:
        return self._tokens[self._next + ahead][1]

    def _accept(self, text: str) -> bool:
        found = self._peek() == text
        self._next += found
        return found

    def _unexpected(self, wanted: str) -> InputError:
        _, text, position = self._tokens[self._next]
        found = f"{text!r} at character {position + 1}" if text else "the end"
        hints = {"=": " Compare with ==.", "&": " Write `and`.", "|": " Write `or`."}
        hint = " Expressions hold numbers, names and functions, never text or code." if text[:1] in "'\".:" else ""
        return InputError(f"expected {wanted}, but found {found}.{hints.get(text, hint) if text else ''}")

    def _expression(self, floor: int) -> Node:
        self._depth += 1
        if self._depth > DEEPEST_EXPRESSION:
            raise _too_deep()
        left, compared = self._operand(), None
        while _BINDING.get(operator := self._peek(), 0) > floor:
            self._next += 1
            power = operator in ("**", "^")
            right = self._expression(_SIGN if power else _BINDING[operator])
            if operator in COMPARISONS and compared is not None:
                left = call("and", left, call(operator, compared, right))
            else:
                left = call("**" if power else operator, left, right)
            compared = right if operator in COMPARISONS else None
        self._depth -= 1
        return left

    def _operand(self) -> Node:
        token_type, text, _ = self._tokens[self._next]
        if self._accept("not"):
            return call("not", self._expression(_NOT))
        if self._accept("-"):
            inner = self._expression(_SIGN)
            return Number(-inner.value) if isinstance(inner, Number) else call("neg", inner)
        if self._accept("+"):
            return self._expression(_SIGN)
        if self._accept("["):
            return self._arguments("[]", "]")
        if self._accept("("):
            inner = self._expression(0)
            if not self._accept(")"):
                raise self._unexpected("')'")
            return inner
        if token_type == "words" and self._with_words:
            self._next += 1
            return Words(text[1:-1].replace(2 * text[0], text[0]))
        if token_type not in ("number", "name") or text in _BINDING:
            raise self._unexpected("a number, a name or '('")
        self._next += 1
        if token_type == "number":
            if not math.isfinite(value := float(text.rstrip("%"))):
                raise InputError(f"the number {text[:40]} is too large")
            return Number(value / 100 if text.endswith("%") else value)
        if text in _CONSTANTS:
            return Number(_CONSTANTS[text])
        return self._arguments(text.lower(), ")") if self._accept("(") else Name(_unquoted(text))

    def _arguments(self, function: str, closer: str) -> Call:
        arguments: list[Node] = []
        keywords: dict[str, Node] = {}
        while not self._accept(closer):
            if self._peek(1) == "=" and (key := self._peek()).isidentifier():
                if key in keywords:
                    raise InputError(f"{key}= is given twice")
                self._next += 2
                keywords[key] = self._expression(0)
            else:
                arguments.append(self._expression(0))
            if not self._accept(",") and self._peek() != closer:
                raise self._unexpected(f"',' or {closer!r}")
        return Call(function, tuple(arguments), tuple(keywords.items()))


def as_words(text: str) -> str:
    """Text as an expression quotes it."""
    return "'" + text.replace("'", "''") + "'"
