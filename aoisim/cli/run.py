"""aoisim run"""

from typing import Annotated

from typer import Option

from aoisim.cli import flags
from aoisim.cli.session import check_outputs, print_json, working


def command(
    scenario: flags.ScenarioFile,
    policy: flags.Policy = None,
    slots: flags.Slots = None,
    warmup: flags.Warmup = None,
    seed: flags.Seed = None,
    replications: flags.Replications = None,
    engine: flags.Engine = None,
    precision: flags.Precision = None,
    trace: flags.TraceFile = None,
    deadline: Annotated[
        int | None, Option(min=0, max=10**12, help="Count slots above this age.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Simulate one policy."""
    with working() as shown_later:
        from aoisim.experiments.simulate import simulate
        from aoisim.views import reports, terminal

        check_outputs(scenario, trace)
        result = simulate(
            scenario,
            policy,
            slots=slots,
            warmup=warmup,
            seed=seed,
            replications=replications,
            engine=engine,
            precision=precision,
            trace=trace or False,
        )
        shown_later += result.warnings
    if as_json:
        print_json(result.headline(deadline), devices=result.device_rows(deadline))
        return
    reports.show_result(result, deadline)
    if trace:
        terminal.say(f"Wrote {trace}")
