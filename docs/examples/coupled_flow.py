"""A flow that Python supplies before each step, as a flow solver would: a vortex that stirs, and then turns back."""

import numpy as np

import qpmuscl

CASE = """
[mesh]
source = cartesian:48x48
[equation]
type = advection
tracers = dye
divergence-free = true
[initial]
dye = hypot(x - 0.5, y - 0.75) < 0.15
[boundary]
type = wall
[scheme]
fronts = true
dt = 0.004
[time]
end = 1
"""

with qpmuscl.Run(CASE, output="out/coupled") as run:
    solver = run.solver
    x, y, _ = np.pi * solver.mesh.faces.centroids.T
    normals = solver.mesh.faces.normals
    stirring = np.sin(x) ** 2 * np.sin(2 * y) * normals[:, 0] - np.sin(y) ** 2 * np.sin(2 * x) * normals[:, 1]
    start = solver.field("dye")
    goes_on = True
    while goes_on:
        solver.set_face_flows(np.cos(np.pi * (solver.time + 0.002)) * stirring)  # at the middle of the step
        goes_on = run.advance(1)
    frames = run.solve().index
    print(f"the dye is back but for {solver.mesh.volumes @ np.abs(solver.field('dye') - start):.2g}; see {frames}")
