"""Second-order finite volumes with constrained reconstruction, on CPUs and NVIDIA GPUs."""

from ._library import Error, Notice, Warning, decode, library
from ._mesh import Mesh
from ._reconstruction import Reconstruction
from ._run import Run, Summary
from ._solver import Boundary, Probe, Solver, builtin_cases

__all__ = [
    "Boundary",
    "Error",
    "Mesh",
    "Notice",
    "Probe",
    "Reconstruction",
    "Run",
    "Solver",
    "Summary",
    "Warning",
    "builtin_cases",
]
__version__: str = decode(library.qpm_version())
