"""Single slots in words, with a recorder and a SimPy process of your own beside the network."""

from collections.abc import Iterator

import simpy

import aoisim

scenario = aoisim.Scenario(devices=[aoisim.Device(packets=2, reliability=0.7, count=2)])
simulation = aoisim.Simulation(scenario, "lagrangian", seed=1, trace=True)


def auditor(env: simpy.Environment) -> Iterator[simpy.Event]:
    while True:
        yield env.timeout(5)
        print(f"  audit at {env.now:g}: true ages {simulation.observe().age.tolist()}")


simulation.env.process(auditor(simulation.env))
simulation.add_recorder(print)
result = simulation.run(12)
print(result)
aoisim.plots.sawtooth(result).figure.savefig("step_by_step.png")
