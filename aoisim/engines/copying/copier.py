"""A deep copy that shares only locks, files and connections, and says what else it had to."""

import copy
import pickle
import traceback
import weakref
from collections.abc import Iterable
from contextlib import suppress
from types import BuiltinMethodType, CellType, FunctionType
from typing import Any, TypeVar

from aoisim.engines.copying import sharing
from aoisim.engines.copying.bytecode import LOGGING_METHODS
from aoisim.engines.copying.graph import ObjectGraph
from aoisim.engines.copying.variables import Bindings, Variable
from aoisim.errors import AoisimError

Thing = TypeVar("Thing")


def described(things: dict[int, Any]) -> str:
    """What could not be copied, for a message."""
    kinds = dict.fromkeys(type(thing).__name__ for thing in things.values())
    return " and ".join(f"an object of type {kind}" for kind in list(kinds)[:2])


class Copier:
    """Makes one copy of an object graph. Things that were one object stay one.

    What cannot be copied is shared and listed as `doubtful`, or with `strict` is an error.
    """

    def __init__(
        self, graph: ObjectGraph, memo: dict[int, Any] | None = None, strict: bool = False
    ) -> None:
        self._graph, self._strict = graph, strict
        self._memo = {} if memo is None else memo
        self._memo.update(graph.shared)
        self._memo.setdefault(id(self._memo), [])  # deepcopy keeps its originals alive in this
        self.doubtful = dict(graph.doubtful)
        self._pickled: set[type] = set()

    def leave_out(self, thing: object) -> None:
        """Let the copy have None in its place."""
        self._memo[id(thing)] = None

    def copy(self, thing: Thing) -> Thing:
        """The thing's copy."""
        memo, shells = self._memo, []
        while True:
            size = len(memo)
            try:
                twin = copy.deepcopy(thing, memo)
                break
            except Exception as error:
                while len(memo) > size:  # half-made copies
                    memo.popitem()
                culprit = self._culprit(error)
                if culprit is None or (self._strict and isinstance(error, AoisimError)):
                    raise
                if (shell := self._shell(culprit)) is not culprit:
                    memo[id(culprit)] = shell
                    shells.append((culprit, shell))
                elif not self._copy_by_pickle(culprit):
                    memo[id(culprit)] = self.doubtful[id(culprit)] = culprit
        for original, shell in shells:
            vars(shell).update(self.copy(dict(vars(original))))
        if self._strict and self.doubtful:
            raise copy.Error(described(self.doubtful))
        return twin

    def _culprit(self, error: Exception) -> Any:
        """The innermost thing that deepcopy was at when it failed."""
        code = copy.deepcopy.__code__
        frames = [f for f, _ in traceback.walk_tb(error.__traceback__) if f.f_code is code]
        things = [frame.f_locals[code.co_varnames[0]] for frame in frames]
        known = [t for t in things if id(t) in self._graph.held and id(t) not in self._memo]
        return known[0 if isinstance(error, RecursionError) else -1] if known else None

    def _shell(self, thing: Any) -> Any:
        """An empty twin of a user's object that refuses to be copied, or else the thing itself."""
        kind = type(thing)
        slotted = any(vars(base).get("__slots__") for base in kind.__mro__)
        if self._graph.is_users(kind.__module__) and hasattr(thing, "__dict__") and not slotted:
            with suppress(TypeError):
                return object.__new__(kind)
        return thing

    def _copy_by_pickle(self, thing: Any) -> bool:
        """Some objects refuse only deepcopy, such as a tensor that a network has computed."""
        try:
            self._memo[id(thing)] = pickle.loads(pickle.dumps(thing))
        except Exception:
            return False
        # Each refusal starts the whole copy again, so others of its kind are taken one by one.
        if (kind := type(thing)) not in self._pickled:
            self._pickled.add(kind)
            for other in self._graph.held.values():
                if type(other) is kind:
                    self.copy(other)
        return True

    def bindings(self, variables: Iterable[Variable]) -> Bindings:
        """The copy's own values of some variables outside the objects."""
        return Bindings(
            (variable, self._bound(self.copy(variable.get()))) for variable in variables
        )

    def finish(self, closures: bool = False) -> None:
        """Mend what deepcopy takes for constants. `closures` is for copies that run together."""
        for key, original in self._graph.held.items():
            if (twin := self._memo.get(key, original)) is original:
                continue
            attributes = getattr(twin, "__dict__", {})
            for name, value in list(attributes.items()):
                own = self._enclosed(value) if closures else value
                attributes[name] = self._bound(own)
            if self._graph.shared and hasattr(type(twin), "__del__"):
                # Its end might close a file that the original still writes to.
                with suppress(TypeError):
                    weakref.finalize(original, list.clear, [twin])

    def _bound(self, value: Any) -> Any:
        """A method such as `queue.pop`, bound to the copy of its object."""
        if not isinstance(value, BuiltinMethodType) or id(value.__self__) not in self._graph.held:
            return value
        owner = value.__self__
        is_state = sharing.is_container(owner) and value.__name__ not in LOGGING_METHODS
        if is_state or id(owner) in self._memo:
            return getattr(self.copy(owner), value.__name__)
        return value

    def _enclosed(self, function: Any) -> Any:
        """A function with cells of its own for the variables that are state."""
        if not isinstance(function, FunctionType) or not function.__closure__:
            return function
        states = {id(variable.owner) for variable in self._graph.variables}
        cells = []
        for cell in function.__closure__:
            if id(cell) in states and id(cell) not in self._memo:
                self._memo[id(cell)] = CellType()
                Variable(self._memo[id(cell)], "").exchange(self.copy(Variable(cell, "").get()))
            cells.append(self._memo.get(id(cell), cell))
        twin = FunctionType(
            function.__code__, function.__globals__, None, function.__defaults__, tuple(cells)
        )
        twin.__kwdefaults__ = function.__kwdefaults__
        return twin


def class_attributes(objects: Iterable[Any]) -> Bindings:
    """Values for a run of these very objects, so that it leaves their classes as they are."""
    graph = ObjectGraph(objects)
    copier = Copier(graph, dict(graph.within))
    bindings = copier.bindings(variable for variable in graph.variables if variable.is_in_class)
    copier.finish()
    return bindings
