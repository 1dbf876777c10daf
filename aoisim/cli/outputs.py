"""What a command tells the guard of its files, before it starts to work."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from aoisim.io.file_names import paths_for
from aoisim.io.files import check_writable
from aoisim.io.guard import guard


def note_inputs(*files: Path, policies: Iterable[str | None] | None = None) -> None:
    """Name the inputs that are read only later, so that no refusal offers --force for one."""
    for file in files:
        guard().reads(file)
    for policy in filter(None, policies or ()):
        # A file's name may be followed by a class or by options.
        for end in re.finditer(":|$", policy):
            guard().reads(policy[: end.start()].strip())


def note_tables(scenario: Path, *outputs: Path | None) -> None:
    """Find the tables that a scenario file names, if an output could be one of them."""
    from aoisim.scenario.scenario import Scenario

    # A page lasts, and would make each repeat of its command read a large fleet twice.
    taken = (each for each in outputs if each and each.suffix != ".html" and each.exists())
    if any(taken) and scenario.suffix.lower() == ".toml":
        Scenario.load(scenario)


def claim(path: Path | None, kind: str) -> None:
    """Claim an output, if the user asked for it."""
    if path:
        check_writable(path, kind)


def claim_traces(trace: Path, policies: Sequence[str]) -> None:
    """Claim the traces of built-in policies now, and the others once their names are known."""
    from aoisim.policies.builtin import builtin_names
    from aoisim.policies.registry import find

    known = (
        p for p in policies if p.partition(":")[0].lower().replace("_", "-") in builtin_names()
    )
    for path in paths_for(trace, list(dict.fromkeys(str(find(p).label) for p in known))):
        claim(path, "trace")
    guard().expect_names_after(trace, "trace")
