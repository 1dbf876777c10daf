"""A warning's remedy is never the policy that ran."""

import pytest
from helpers import may_warn, network

import aoisim


@may_warn("abandoned")
@pytest.mark.parametrize("policy", ["auto", "lagrangian", "round-robin"])
def test_an_abandoned_device_is_sent_to_auto_unless_that_ran(policy):
    class Deaf(aoisim.parts.Channel):
        def reliability(self, packet):
            return float(packet.device == 0)

    scenario = network((1, 0.9), (1, 0.9), channels=2)
    for result in aoisim.compare(
        scenario, {"mine": policy}, slots=500, parts=[Deaf]
    ).results.values():
        [warning] = [each for each in result.warnings if "Abandoned" in each]
        assert ("use auto" in warning) == (policy != "auto") and "lagrangian" not in warning


@may_warn("duty")
def test_a_broken_duty_cycle_is_sent_to_auto_unless_that_ran():
    class Eager(aoisim.parts.Scheduler):
        def schedule(self, observation):
            return {0: aoisim.Action.RESTART}

    scenario = network((1, 0.9, {"duty_cycle": 0.1}))
    for policy in "auto", "round-robin":
        warnings = aoisim.simulate(scenario, policy, slots=500, parts=[Eager]).warnings
        [warning] = [each for each in warnings if "Infeasible" in each]
        assert ("Use auto" in warning) == (policy != "auto") and "lagrangian" not in warning
