"""A network that a user moves on slot by slot."""

import copy
import math
from collections.abc import Callable
from typing import Any, NoReturn

import simpy

from aoisim import limits
from aoisim.engines.copying.copier import Copier, class_attributes
from aoisim.engines.copying.graph import ObjectGraph
from aoisim.engines.copying.reseeding import reseed
from aoisim.engines.run import Replication
from aoisim.engines.setup import set_up, users_objects
from aoisim.engines.simpy.engine import blaming_parts, stopping_between_slots
from aoisim.engines.simpy.part import is_standard
from aoisim.engines.simpy.part_list import PartList, PartsLike
from aoisim.engines.simpy.step import Step
from aoisim.engines.simpy_run import SimpyRun
from aoisim.errors import AoisimError
from aoisim.io.files import PathLike
from aoisim.io.values import between, checked, flag, whole
from aoisim.metrics.result import Result
from aoisim.metrics.totals import Totals
from aoisim.policies.protocol import Decision, Observation
from aoisim.policies.registry import PolicyLike, as_users_hold, resolve
from aoisim.scenario.scenario import Scenario, as_scenario
from aoisim.version import __version__


class Simulation:
    """The SimPy network of a scenario under a policy, to step, watch, change and copy.

    Parameters
    ----------
    scenario : Scenario or path
        The network.
    policy : optional
        A name, an object, a class or a saved policy. By default, the scenario's.
    seed, warmup : int, optional
        By default, the scenario's. Slots of warm-up leave no mark on figures or traces.
    replication : int, default 0
        Which of the seed's independent runs this is.
    trace : bool, default False
        Whether to keep every slot, as ``result().trace``.
    parts : list or mapping, optional
        Subclasses of `aoisim.parts`, or objects of them, to take the standard parts' places. A
        mapping gives them to some devices, as in ``{"sensor": Battery}``.

    Examples
    --------
    >>> sensor = aoisim.Device(name="sensor", packets=1, reliability=1)
    >>> simulation = aoisim.Simulation(aoisim.Scenario(devices=[sensor]))
    >>> simulation.step({}).outcomes
    ('none',)
    >>> other = simulation.copy()
    >>> other.change("sensor", reliability=1e-6)
    >>> simulation.step().outcomes, other.step().outcomes
    (('delivered',), ('lost',))
    """

    def __init__(
        self,
        scenario: Scenario | PathLike,
        policy: PolicyLike = None,
        *,
        seed: int | None = None,
        warmup: int | None = None,
        replication: int = 0,
        trace: bool = False,
        parts: PartsLike = None,
    ) -> None:
        scenario, own = as_scenario(scenario), PartList(parts)
        settings = scenario.run.overridden(seed=seed, warmup=warmup, replications=1)
        replication = checked("replication", replication, whole(0, 2**63))
        if not isinstance(trace, bool):
            raise AoisimError(
                "trace must be True or False. Save it with result().trace.save(path)."
            )
        name = own.scheduler_name if policy is None else None
        self._setup = setup = set_up(
            scenario, resolve(scenario, policy, own.alters_network), settings, own, "simpy", name
        )
        self._policy = as_users_hold(setup.policy, policy)
        self._recorders: list[Callable[[Step], object]] = []
        recording = None
        if trace:
            from aoisim.traces.recording import Recording

            recording = Recording(scenario, setup.settings)
        with setup.bindings:
            self._run = SimpyRun(setup, replication, recording)
        self._run.network.on_run = self._run_until

    @property
    def scenario(self) -> Scenario:
        """The network, with all changes so far. Alter it with `change`."""
        return self._run.latest.scenario

    @scenario.setter
    def scenario(self, _: object) -> NoReturn:
        raise AoisimError(
            "A running simulation cannot take another scenario. Use change(...) for a reliability, "
            "an arrival rate, a weight or the channels, or start a new Simulation."
        )

    @property
    def policy(self) -> Any:
        """The policy that decides the next slot. Assigning one is ``change(policy=...)``."""
        self._policy = as_users_hold(self._run.latest.policy, self._policy)
        return self._policy

    @policy.setter
    def policy(self, policy: PolicyLike) -> None:
        self.change(policy=policy)

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, in which slot t lasts from time t to t + 1.

        Add processes of your own to it. Its ``run(until)`` and ``step()`` move the simulation
        on, in whole slots.
        """
        return self._run.network.env

    @property
    def slot(self) -> int:
        """The next slot to run or, within a slot, that one."""
        return int(self.env.now) if self._run.engine.is_running else self._run.slot

    @property
    def parts(self) -> dict[str, list[Any]]:
        """The running parts by role, as in ``parts["device"][0]``."""
        return self._run.network.parts()

    def add_recorder(self, recorder: Callable[[Step], object]) -> None:
        """Call a function after each slot from now on, once the warm-up is over.

        Parameters
        ----------
        recorder : callable
            Takes the slot's `Step`. It stays with this simulation; a copy does not call it.
        """
        if not callable(recorder):
            raise AoisimError(
                "A recorder is called with each Step. Pass a function, or give a Recorder in parts."
            )
        self._recorders.append(recorder)

    def observe(self) -> Observation:
        """Look at the network.

        Returns
        -------
        Observation
            Between slots, what the policy will see next. Within a slot, what it saw at its start.
        """
        if self._run.network.env.has_own_processes and not self._run.engine.is_running:
            self._run_due_processes()
        with self._setup.bindings, blaming_parts():
            return self._run.network.observe()

    def _run_due_processes(self) -> None:
        """Between slots, let the user's processes do what comes before the next decision."""
        with stopping_between_slots(self._run.engine), self._setup.bindings:
            self._run.take_stride(self.slot, watched=False)

    def step(self, actions: Decision | None = None) -> Step:
        """Run one slot.

        Parameters
        ----------
        actions : mapping or list, optional
            An `Action` for each device that sends, by index or name, or a list for all devices.
            The policy is then not asked. With ``{}``, nobody sends.

        Returns
        -------
        Step
            What happened in the slot.
        """
        self._check_room(self.slot + 1)
        with stopping_between_slots(self._run.engine):
            with self._setup.bindings:
                step = self._run.step(actions)
            if step.slot >= self._setup.settings.warmup:
                for recorder in self._recorders:
                    recorder(step)
        return step

    def run(self, slots: int | None = None) -> Result:
        """Run more slots, after any warm-up that is left.

        Ctrl-C stops it at the end of a slot, and the simulation can go on from there.

        Parameters
        ----------
        slots : int, optional
            By default the scenario's, or 10,000.

        Returns
        -------
        Result
            The figures of all slots so far.
        """
        slots = self._setup.settings.overridden(slots=slots).slots
        self._run_to(max(self.slot, self._setup.settings.warmup) + slots)
        return self.result()

    def _run_to(self, stop: int) -> None:
        self._check_room(stop)
        while self.slot < stop:
            if self._recorders:
                self.step()
            else:
                with stopping_between_slots(self._run.engine), self._setup.bindings:
                    self._run.advance(stop)

    def _run_until(self, until: object) -> Any:
        """The environment's `run`."""
        self._run.engine.check_at_rest("move on")
        if until is None:
            raise AoisimError("The network never runs out of events. Give env.run an until.")
        if not isinstance(until, simpy.Event):
            self._run_to(math.ceil(checked("until", until, between(self.slot, math.inf))))
            return None
        self._run_due_processes()
        while not until.processed:
            self._run_to(self.slot + 1)
            self._run_due_processes()
        return until.value

    def change(
        self,
        devices: object = None,
        *,
        reliability: float | None = None,
        arrival_rate: float | None = None,
        weight: float | None = None,
        channels: int | None = None,
        policy: PolicyLike = None,
        replan: bool = True,
        **others: Any,
    ) -> None:
        """Change the network from the next slot on. Results and traces list what changed.

        A SimPy process may call it too. At the time t itself, slot t is still the next.

        Parameters
        ----------
        devices : int, str or list, optional
            Indices, names, or the name of a counted entry. By default, all devices.
        reliability, arrival_rate, weight : float, optional
            Those devices' new values.
        channels : int, optional
            The network's new number of channels.
        policy : optional
            Another policy to take over.
        replan : bool, default True
            Whether a built-in policy is solved again for the new values. With False it goes on
            unaware, which is also far quicker. It always learns of new channels.

        Raises
        ------
        AoisimError
            If any of it cannot be done. Nothing has changed then.
        """
        values = {"reliability": reliability, "arrival_rate": arrival_rate, "weight": weight}
        replan = checked("replan", replan, flag)
        with self._setup.bindings:
            self._run.change(
                devices, policy=policy, replan=replan, channels=channels, **values, **others
            )
        self._policy = self._policy if policy is None else policy

    def copy(self, seed: int | None = None) -> "Simulation":
        """Make an independent simulation that goes on from where this one stands.

        With no seed it goes on exactly as this one would, as do those that `copy.deepcopy` and
        `pickle` make. It shares the locks, open files and connections of a policy or a part, and
        has its own values of the closures, class attributes and globals that they read.

        Parameters
        ----------
        seed : int, optional
            Gives the copy another future: this seed's losses, arrivals and acknowledgements from
            the next slot on, and other draws from the generators that the policy and the parts
            hold. A link that is in an outage stays in it until that ends.

        Returns
        -------
        Simulation
            The copy, at the same slot.

        Raises
        ------
        AoisimError
            Within a slot, while a SimPy process of your own is alive, or if a policy or a part
            holds state that cannot be copied, such as a generator.
        """
        settings, memo = self._setup.settings.overridden(seed=seed), dict[int, Any]()
        twin = copy.deepcopy(self, memo)
        if settings.seed != self._setup.settings.seed:
            twin._reseed(settings.seed, memo)  # noqa: SLF001
        return twin

    def _reseed(self, seed: int, memo: dict[int, Any]) -> None:
        self._setup = self._setup.with_settings(seed=seed)
        self._run.network.reseed(seed)
        if self._run.recording:
            vars(self._run.recording)["_run"] = self._setup.settings
        reseed((own for original, own in memo.items() if id(own) != original), seed)

    __copy__ = copy

    def __deepcopy__(self, memo: dict[int, Any]) -> "Simulation":
        self._run.engine.check_at_rest("copy")
        twin = memo[id(self)] = object.__new__(type(self))
        try:
            with self._setup.bindings:
                copier = Copier(graph := ObjectGraph(self._users_objects()), memo, strict=True)
                state = copier.copy(self.__getstate__())
                state["_setup"].bindings.add(copier.bindings(graph.variables))
                copier.finish()
        except (TypeError, copy.Error) as error:
            raise AoisimError(
                f"The policy or a part holds something that cannot be copied ({error}). Keep its "
                "state in plain attributes, such as a list and a place in it."
            ) from error
        vars(twin).update(state)
        return twin

    def _users_objects(self) -> list[Any]:
        first, latest = self._setup.policy, self._run.latest.policy
        running = (part for role in self.parts.values() for part in role if part is not None)
        return [
            *users_objects(first, self._setup.parts),
            *users_objects(latest, self._setup.parts),
            *(part for part in running if not is_standard(type(part))),
            [self._run.network.policy_rng],  # the run's own, wherever the policy has put it
        ]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_recorders": [], "_version": __version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state["_version"]) != __version__:
            raise AoisimError(
                f"aoisim {version} pickled this simulation. Open it with that release."
            )
        vars(self).update(state)
        self._setup.bindings.add(class_attributes(self._users_objects()))

    def result(self) -> Result:
        """Sum up the slots so far.

        Returns
        -------
        Result
            Its scenario is the one that the run began with, and its `changes` say the rest. Its
            seed is the one in force.
        """
        (scenario, policy, settings, parts, *_), report = self._setup, self._report()
        if not report.tally.slots:
            raise AoisimError("No slot has run past the warm-up. Call step() or run() first.")
        totals, recording = Totals(scenario.fleet, 1), self._run.recording
        totals.add(report.tally)
        return Result(
            scenario,
            settings.replace(slots=report.tally.slots),
            totals,
            policy,
            trace=recording.trace() if recording else None,
            changes=report.changes,
            recorders=parts.recorders,
            figures=[report.figures],
        )

    def _report(self) -> Replication:
        with self._setup.bindings:
            return self._run.report()

    def _check_room(self, stop: int) -> None:
        if self._run.recording:
            rows = (stop - self._setup.settings.warmup) * self.scenario.fleet.size
            remedy = 'Stream it to a file with simulate(..., trace="run.parquet").'
            limits.require(
                rows, limits.TRACE_ROWS_IN_MEMORY, "The trace would hold {} rows", remedy
            )
