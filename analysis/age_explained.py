"""The picture of Age of Information at the top of the README, drawn from a real run."""

import seaborn as sns
from common import save, start
from matplotlib import pyplot

import aoisim

flags = start(__doc__)
scenario = aoisim.Scenario(devices=[aoisim.Device(packets=3, reliability=0.7, count=2)])
trace = aoisim.simulate(scenario, "round-robin", slots=36, seed=1, trace=True).trace
slots = trace.select(devices=0).slots

figure, ax = pyplot.subplots(figsize=(8, 2.5))
ax.step(slots["slot"], slots["age"], where="post", linewidth=2)
blue, _, green, red, *_ = sns.color_palette()
for outcome, label, marker, colour in [
    ("received", "a packet arrives", "o", blue),
    ("lost", "a packet is lost", "X", red),
    ("delivered", "the last packet arrives: a delivery", "*", green),
]:
    sent = slots[slots["outcome"] == outcome]
    size = 130 if outcome == "delivered" else 45
    ax.scatter(
        sent["slot"] + 0.5, [0.9] * len(sent), size, color=colour, marker=marker, label=label
    )
ax.set(xlabel="time (slots)", ylabel="age (slots)", ylim=(0, None), xlim=(0, 35))
ax.yaxis.get_major_locator().set_params(integer=True)
figure.legend(loc="outside upper center", ncols=3, frameon=False, handletextpad=0)
sns.despine()
save(figure, slots[["slot", "age", "outcome"]], flags.out / "age")
