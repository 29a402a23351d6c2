"""The residence time distribution and the mean age of a case such as tank.ini, with their plot."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import qpmuscl

with qpmuscl.Run(sys.argv[1] if len(sys.argv) > 1 else "tank.ini") as run:
    run.solve()
    history = run.history("boundaries")
    outlet = run.solver.boundaries()["outlet"]
    space_time = run.solver.mesh.volumes.sum() / outlet.volume_flow

# The outlet's answer to a step of dye is F(t), the share of the flow that has stayed for less than t.
time, cumulative = history["time"], history["outlet.mean-dye"]
print(f"V/Q is {space_time:.4g}, and the mean age at the outlet {outlet.means['age']:.4g}")

figure, axes = plt.subplots(1, 3, figsize=(12, 3.4), layout="constrained")
curves = {"F": cumulative, "E = dF/dt": np.gradient(cumulative, time), "mean age": history["outlet.mean-age"]}
for panel, (name, values) in zip(axes, curves.items(), strict=True):
    panel.plot(time, values)
    panel.set(xlabel="time", ylabel=name, xlim=(0, 4 * space_time))
axes[2].axhline(space_time, color="gray", linestyle=":")
axes[2].set_xlim(0, time[-1])
figure.savefig("residence_times.png")
