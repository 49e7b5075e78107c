"""Parses OpenQASM 3, and looks through its tree for what a reader should be told."""

from collections.abc import Iterator
from typing import Any

import antlr4
from antlr4.error.ErrorListener import ErrorListener
from antlr4.error.Errors import ParseCancellationException
from antlr4.error.ErrorStrategy import BailErrorStrategy
from openqasm3 import ast, parser

from geoqae.circuits.formats.expansion import integer_value

# What Qiskit's importer lacks.
_FEATURES = {
    ast.ConstantDeclaration: "const",
    ast.SubroutineDefinition: "def",
    ast.FunctionCall: "a function in an expression",
    ast.ClassicalAssignment: "an assignment to a variable",
}


class _Raise(ErrorListener):  # type: ignore[misc]
    def syntaxError(
        self, _: Any, __: Any, line: int, column: int, message: str, *rest: Any
    ) -> None:
        raise ValueError(f"line {line}: unexpected {message.rpartition('at: ')[2]}")


def parse(text: str) -> Any:
    """As `openqasm3.parse`, whose lexer would print its errors to standard error."""
    try:  # ANTLR's quick prediction gives the same tree wherever it gives one
        tree = _parsed(text, antlr4.PredictionMode.SLL)
    except ParseCancellationException:
        tree = _parsed(text, antlr4.PredictionMode.LL)
    return parser.QASMNodeVisitor().visitProgram(tree)


def _parsed(text: str, prediction: Any) -> Any:
    lexer = parser.qasm3Lexer(antlr4.InputStream(text))
    grammar = parser.qasm3Parser(antlr4.CommonTokenStream(lexer))
    lexer.removeErrorListeners()
    lexer.addErrorListener(_Raise())
    grammar.removeErrorListeners()
    grammar._errHandler = BailErrorStrategy()
    grammar._interp.predictionMode = prediction
    return grammar.program()


def _nodes(value: Any, line: int = 1) -> Iterator[tuple[Any, int]]:
    """Each node in a tree, with its line."""
    if isinstance(value, list):
        for item in value:
            yield from _nodes(item, line)
    elif isinstance(value, ast.QASMNode):
        line = value.span.start_line if isinstance(value, ast.Statement) and value.span else line
        yield value, line
        yield from _nodes(list(vars(value).values()), line)


def rounded_divisions(program: Any) -> Iterator[str]:
    """A sentence for each angle that divides whole numbers, and so drops a remainder."""
    for gate, line in _nodes(program):
        if not isinstance(gate, ast.QuantumGate | ast.QuantumPhase):
            continue
        for node, _ in _nodes(list(vars(gate).values())):
            if isinstance(node, ast.BinaryExpression) and node.op.name == "/":
                above, below = integer_value(node.lhs), integer_value(node.rhs)
                if above and below and above % below:
                    yield (
                        f"line {line}: {above}/{below} is an integer division in OpenQASM 3, and "
                        f"gives {int(above / below)}: write {above}.0/{below} for the fraction."
                    )


def lacking_feature(program: Any) -> str | None:
    """The first thing in a valid program that Qiskit's importer cannot read."""
    for node, line in _nodes(program):
        feature = _FEATURES.get(type(node))
        if isinstance(node, ast.ClassicalDeclaration) and not isinstance(node.type, ast.BitType):
            feature = "a classical variable"
        if isinstance(node, ast.IndexedIdentifier) and any(
            isinstance(each, ast.Identifier) for each, _ in _nodes(node.indices)
        ):
            feature = "a variable as an index"
        if feature:
            return f"line {line} uses {feature}"
    return None
