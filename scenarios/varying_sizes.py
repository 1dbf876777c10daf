"""A camera whose frames differ in size, beside two sensors."""

import aoisim


class Frames(aoisim.parts.Source):
    """Most frames are small, and now and then one is large."""

    def __init__(self, sizes, chances):
        self.sizes, self.chances = sizes, chances

    def sample(self, slot):
        packets = self.rng.choice(self.sizes, p=self.chances)
        return aoisim.parts.Update(generated=slot, packets=packets)


# Built-in policies plan on `packets`, so give the camera its mean size.
camera = aoisim.Device(name="camera", packets=4, reliability=0.9)
sensor = aoisim.Device(name="sensor", packets=1, reliability=0.8, count=2)
scenario = aoisim.Scenario(devices=[camera, sensor])

if __name__ == "__main__":
    frames = Frames(sizes=[2, 12], chances=[0.8, 0.2])
    policies = ["round-robin", "lagrangian"]
    comparison = aoisim.compare(scenario, policies, parts={"camera": frames}, trace=True)
    for result in comparison.results.values():
        updates = result.trace.updates.query("device == 'camera' and status == 'delivered'")
        print(f"{result}; frames by size: {updates['packets_received'].value_counts().to_dict()}")
    timeline = aoisim.plots.channel_timeline(comparison.results["lagrangian"])
    timeline.figure.savefig("varying_sizes.png")
