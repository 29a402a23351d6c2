"""The residence time distribution of a case such as tank.ini, with its plot."""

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
print(f"V/Q is {space_time:.4g}, and half of the flow has left after {np.interp(0.5, cumulative, time):.4g}")

figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
curves = {"F": cumulative, "E = dF/dt": np.gradient(cumulative, time)}
for panel, (name, values) in zip(axes, curves.items(), strict=True):
    panel.plot(time, values)
    panel.set(xlabel="time", ylabel=name, xlim=(0, 4 * space_time))
figure.savefig("residence_times.png")
