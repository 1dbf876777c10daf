"""Whether a program has changed a module's settings, as in `library.THRESHOLD = 3`."""

import ast
import collections
import enum
import numbers
from collections.abc import Iterator
from types import ModuleType, NoneType

_PLAIN = (NoneType, numbers.Number, str, bytes, tuple, list, set, dict)


def _bound_names(node: ast.AST) -> Iterator[str]:
    """The names that some code sets as it is imported, once for each place that does."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            yield child.id
        elif isinstance(child, ast.alias):
            yield child.asname or child.name
        elif not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from _bound_names(child)


def _literals(scope: ast.Module | ast.ClassDef) -> Iterator[tuple[str, object]]:
    """The public names that are set just once, to a literal."""
    places = collections.Counter(_bound_names(scope))
    for statement in scope.body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            if isinstance(target, ast.Name) and places[target.id] == 1 and target.id[0] != "_":
                try:
                    yield target.id, ast.literal_eval(statement.value)
                except (ValueError, TypeError):
                    continue


def _differs(holder: object, scope: ast.Module | ast.ClassDef) -> bool:
    held = vars(holder)
    for name, literal in _literals(scope):
        value = held.get(name, literal)
        # An empty container is most often a cache or a registry, which fills by itself.
        if literal not in ({}, []) and isinstance(value, _PLAIN) and repr(value) != repr(literal):
            return True
    classes = ((held.get(each.name), each) for each in scope.body if isinstance(each, ast.ClassDef))
    return any(
        isinstance(kind, type) and not issubclass(kind, enum.Enum) and _differs(kind, inner)
        for kind, inner in classes
    )


def was_configured(module: ModuleType, source: bytes) -> bool:
    """Whether a constant of a module, or of one of its classes, is not what its source says."""
    try:
        return _differs(module, ast.parse(source))
    except (SyntaxError, ValueError):
        return False
