"""The same MDP written in the PRISM language and solved by the Storm model checker."""

import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import stormpy


def prism_model(reliabilities: Sequence[float], packets: int, cap: int) -> str:
    """Generate-at-will devices on one channel, one module a device, moving in step."""
    devices = range(len(reliabilities))
    labels = ["idle", *(f"{action}{k}" for k in devices for action in ("go", "restart"))]
    lines = ["mdp"]
    for k, p in enumerate(reliabilities):
        older = f"(r{k}'=min(r{k}+1,{cap}))"
        waits = f"(d{k}'=min(d{k}+1,{cap}))&{older}"
        delivers = f"(d{k}'=0)&(r{k}'=min(d{k}+1,{cap}))&(n{k}'={packets})"
        lines += [
            f"module device{k}",
            f"d{k}:[0..{cap}] init 0; r{k}:[0..{cap}] init {packets};",
            f"n{k}:[1..{packets}] init {packets};",
            f"[go{k}] n{k}>1 -> {p}:{waits}&(n{k}'=n{k}-1) + 1-{p}:{waits};",
            f"[go{k}] n{k}=1 -> {p}:{delivers} + 1-{p}:{waits};",
            f"[restart{k}] true -> {p}:(d{k}'=1)&{older}&(n{k}'={packets - 1})"
            f" + 1-{p}:(d{k}'=0)&{older}&(n{k}'={packets});",
            *(f"[{a}] true -> {waits};" for a in labels if a not in (f"go{k}", f"restart{k}")),
            "endmodule",
        ]
    total = "+".join(f"r{k}" for k in devices)
    return "\n".join([*lines, f"rewards true : {total}; endrewards"])


def solve_with_storm(reliabilities: Sequence[float], packets: int, cap: int) -> tuple[float, float]:
    """The optimal cost at Storm's default precision of 1e-6, and the seconds to build and solve."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.prism"
        path.write_text(prism_model(reliabilities, packets, cap))
        program = stormpy.parse_prism_program(str(path))
    query = stormpy.parse_properties("Rmin=? [LRA]", program)
    start = time.perf_counter()
    model = stormpy.build_model(program, query)
    cost = stormpy.model_checking(model, query[0]).get_value(model.initial_states[0])
    return cost, time.perf_counter() - start
