"""A robot drives away from the gateway and back, and its link follows the distance."""

import math

import aoisim


class Robot(aoisim.parts.Device):
    """Goes out to 100 metres and back once in 200 slots."""

    @property
    def distance(self):
        return abs((self.slot + 100) % 200 - 100)

    def values(self):
        return {"distance": self.distance}


class PathLoss(aoisim.parts.Channel):
    """Rayleigh fading under a signal that falls with the square of the distance."""

    def reliability(self, packet):
        distance = getattr(self.devices[packet.device], "distance", 0)
        return super().reliability(packet) * math.exp(-((distance / 60) ** 2))


robot = aoisim.Device(name="robot", packets=1, reliability=0.95)
scenario = aoisim.Scenario(devices=[robot, robot.replace(name="door")])
parts = [PathLoss, {"robot": Robot}]

if __name__ == "__main__":
    result = aoisim.simulate(scenario, "max-weight", parts=parts, slots=20_000, trace=True)
    print(result)
    slots = result.trace.select(devices="robot").slots
    print(slots.groupby(slots["distance"] // 25 * 25)["age"].mean().round(2))
    aoisim.plots.sawtooth(result, slots=(0, 400)).figure.savefig("moving_device.png")
