"""How the error of the solid body rotation falls with the cell size, for three schemes."""

import matplotlib.pyplot as plt
import numpy as np

import qpmuscl

SCHEMES: dict[str, dict[str, object]] = {
    "first order": {"scheme.method": "none"},
    "vertex bounds": {"scheme.fronts": False},
    "fronts": {},
}

figure, axes = plt.subplots(layout="constrained")
for name, settings in SCHEMES.items():
    sizes, errors = [], []
    for level in range(1, 4):
        solver = qpmuscl.Solver("rotation-fronts", {"mesh.source": f"triangles:{level}", **settings})
        solver.advance()
        sizes.append(solver.mesh.cell_count**-0.5)
        errors.append(solver.errors()["l1_error_of_means"])
    order = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
    print(f"{name}: {errors[-1]:.3g} on the finest mesh, order {order:.2f}")
    axes.loglog(sizes, errors, "o-", label=name)
axes.set(xlabel="cell size", ylabel="L1 error")
axes.legend()
figure.savefig("convergence.png")
