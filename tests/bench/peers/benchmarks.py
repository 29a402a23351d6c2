"""The benchmark problems as OpenFOAM cases, with the settings chosen for them."""

from dataclasses import dataclass
from math import ceil, pi
from pathlib import Path

import numpy as np

import exact
from foamcase import Case, Cost, Faces, field, vector
from meshes import TUBE_RADIUS, Floats, Mesh, MeshError

Report = dict[str, float]

DIFFUSIVITIES = {"rotation": 0.0, "gaussian": 1e-4}
TOLERANCE = 1e-8  # on coordinates
GAS_CONSTANT = 8314.47  # OpenFOAM's, in J / (kmol K); as a molar mass it gives p = rho T

CELL_LIMITED = "cellLimited leastSquares 1"
CELL_MD_LIMITED = "cellMDLimited leastSquares 1"
FACE_LIMITED = "faceLimited leastSquares 1"
CRANK_NICOLSON = "CrankNicolson 1"


@dataclass(frozen=True)
class Settings:
    scheme: str  # interpolation of scalars to the faces
    gradient: str
    ddt: str
    courant: float  # largest dt * sum(|wave speed| * face area) / (2 * volume)
    velocity_scheme: str = "upwind"  # tubes only
    flux: str = "Kurganov"  # tubes only


_TUTORIAL = Settings("vanLeer", "Gauss linear", "Euler", 0.2, "vanLeerV")
_UPWIND = Settings("upwind", "Gauss linear", "Euler", 0.9)

# The first settings of each problem are its default; README.md gives the reasons.
SETTINGS = {
    "rotation": {
        "superbee": Settings("SuperBee", CELL_MD_LIMITED, CRANK_NICOLSON, 0.7),
        "muscl": Settings("MUSCL", CELL_LIMITED, CRANK_NICOLSON, 0.7),
        "linearupwind": Settings("linearUpwind grad(T)", CELL_LIMITED, CRANK_NICOLSON, 0.7),
        "vanleer": Settings("vanLeer", CELL_LIMITED, CRANK_NICOLSON, 0.7),
    },
    "gaussian": {
        "linear": Settings("linear", "leastSquares", CRANK_NICOLSON, 0.7),
        "linearupwind": Settings("linearUpwind grad(T)", "leastSquares", CRANK_NICOLSON, 0.7),
        "muscl": Settings("MUSCL", CELL_LIMITED, CRANK_NICOLSON, 0.7),
        "vanleer": Settings("vanLeer", CELL_LIMITED, CRANK_NICOLSON, 0.7),
    },
    "sod": {
        "vanalbada": Settings("vanAlbada", "leastSquares", "Euler", 0.9, "vanAlbadaV"),
        "superbee": Settings("SuperBee", CELL_LIMITED, "Euler", 0.9, "SuperBeeV"),
        "tutorial": _TUTORIAL,
        "upwind": _UPWIND,
    },
    "p123": {
        "minmod": Settings("Minmod", FACE_LIMITED, "Euler", 0.9, "MinmodV", "Tadmor"),
        "tutorial": _TUTORIAL,
        "upwind": _UPWIND,
    },
}


def rotation(folder: Path, mesh: Mesh, settings: Settings, diffusivity: float) -> Report:
    """One revolution by scalarTransportFoam: of LeVeque's solid bodies or, with diffusion, of a Gaussian."""

    def means_at(time: float) -> Floats:
        if diffusivity == 0:
            return mesh.averages(exact.solid_bodies, splits=32)[:, 0]
        return mesh.averages(lambda points: exact.gaussian(points, 4 * diffusivity * time), splits=8)[:, 0]

    def patch_names(centres: Floats) -> np.ndarray:
        if np.abs(np.abs(centres - 0.5).max(axis=1) - 0.5).max() > TOLERANCE:
            raise MeshError("the mesh must be a conforming mesh of the unit square")
        return np.full(len(centres), "sides")

    def flux(faces: Faces) -> Floats:
        """Differences of the stream function, so exactly free of divergence."""
        stream = -0.5 * ((mesh.points - 0.5) ** 2).sum(axis=1)
        return stream[faces.corners[:, 1]] - stream[faces.corners[:, 0]]

    case = Case(folder, mesh, patch_names)
    volumes = mesh.volumes()
    initial = means_at(0)
    x, y = mesh.averages(lambda points: points, splits=1).T
    velocity = np.column_stack([0.5 - y, x - 0.5, np.zeros_like(x)])
    sides = case.patches["sides"]
    inner_flux, side_flux = flux(case.inner), flux(sides)
    throughput = np.bincount(
        np.concatenate([case.inner.owner, case.neighbour, sides.owner]),
        np.abs(np.concatenate([inner_flux, inner_flux, side_flux])),
    )
    steps = ceil(2 * pi * (0.5 * throughput / volumes).max() / settings.courant)

    inflow = {"type": "inletOutlet", "inletValue": "uniform 0", "value": "uniform 0"}
    given = {"type": "calculated", "value": field(side_flux)}
    free = {"type": "zeroGradient"}
    case.write_field("T", "volScalarField", "0 0 0 1", initial, {"sides": inflow})
    case.write_field("U", "volVectorField", "0 1 -1 0", velocity, {"sides": free})
    case.write_field("phi", "surfaceScalarField", "0 3 -1 0", inner_flux, {"sides": given})
    case.write_dictionary("constant/transportProperties", {"DT": diffusivity})
    _write_schemes(case, settings, {"div(phi,T)": f"Gauss {settings.scheme}"}, {}, diffusivity > 0)
    solver = {"solver": "smoothSolver", "smoother": "symGaussSeidel", "tolerance": 1e-8}
    case.write_dictionary("system/fvSolution", {"solvers": {"T": solver}, "SIMPLE": {}})
    control = {"deltaT": 2 * pi / steps, "writeControl": "timeStep", "writeInterval": steps}
    cost = case.run("scalarTransportFoam", 2 * pi, control)

    final = case.read_field("T")[:, 0]
    return {
        **_cost_report(mesh, cost),
        "l1": volumes @ np.abs(final - means_at(2 * pi)),
        "min": final.min(),
        "max": final.max(),
    }


def tube(folder: Path, mesh: Mesh, settings: Settings, problem: exact.Riemann) -> Report:
    """A Riemann problem in a cylinder with slip walls, by rhoCentralFoam."""

    def patch_names(centres: Floats) -> np.ndarray:
        left, right = (np.abs(centres[:, 0] - x) < TOLERANCE for x in (-1, 1))
        radii = np.linalg.norm(centres[~(left | right), 1:], axis=1)
        if not (left.any() and right.any() and radii.min() > TUBE_RADIUS / 2):
            raise MeshError("the mesh must be a conforming mesh of the tube -1 < x < 1")
        return np.select([left, right], ["left", "right"], "wall")

    corners = mesh.points[mesh.blocks[0], 0]
    is_left = corners.max(axis=1) < TOLERANCE
    if (corners[~is_left] < -TOLERANCE).any():
        raise MeshError("the mesh must resolve the plane x = 0")
    case = Case(folder, mesh, patch_names)

    rho, u, p = np.array([problem.left, problem.right]).T
    # A supersonic outflow takes no boundary data; fixed values there pile up mass.
    supersonic = u * [-1, 1] > np.sqrt(exact.GAMMA * p / rho)
    for name, kind, dimensions, ends, wall in (
        ("p", "volScalarField", "1 -1 -2 0", p, "zeroGradient"),
        ("T", "volScalarField", "0 0 0 1", p / rho, "zeroGradient"),
        ("U", "volVectorField", "0 1 -1 0", np.outer(u, [1, 0, 0]), "slip"),
    ):
        boundary = {"wall": {"type": wall}}
        for patch, value, free in zip(("left", "right"), ends, supersonic, strict=False):
            text = vector(value) if value.ndim else value
            fixed = {"type": "fixedValue", "value": f"uniform {text}"}
            boundary[patch] = {"type": "zeroGradient"} if free else fixed
        case.write_field(name, kind, dimensions, ends[np.where(is_left, 0, 1)], boundary)
    _write_gas(case)
    reconstruction = {
        "reconstruct(rho)": settings.scheme,
        "reconstruct(T)": settings.scheme,
        "reconstruct(U)": settings.velocity_scheme,
    }
    _write_schemes(case, settings, {}, reconstruction)
    solvers = {'"(rho|rhoU|rhoE)"': {"solver": "diagonal"}}
    case.write_dictionary("system/fvSolution", {"solvers": solvers})
    control = {
        "deltaT": problem.end_time / 100,
        "adjustTimeStep": "yes",
        "maxCo": settings.courant,
        "writeControl": "adjustableRunTime",
        "writeInterval": problem.end_time,
    }
    cost = case.run("rhoCentralFoam", problem.end_time, control)

    final = np.hstack([case.read_field(name) for name in ("rho", "U", "p")])
    error = final.copy()
    error[:, [0, 1, 4]] -= mesh.averages(problem.solution, splits=8)
    volumes = mesh.volumes()
    return {
        **_cost_report(mesh, cost),
        "l1_density": volumes @ np.abs(error[:, 0]),
        "l1_euclidean": volumes @ np.linalg.norm(error, axis=1),
        "l1_sum": volumes @ np.abs(error).sum(axis=1),
        "min": final[:, 0].min(),
        "max": final[:, 0].max(),
        "min_pressure": final[:, 4].min(),
        "max_pressure": final[:, 4].max(),
    }


def _write_schemes(
    case: Case, settings: Settings, divergence: dict[str, str], interpolation: dict[str, str], diffuses: bool = False
) -> None:
    correction = "corrected" if diffuses else "orthogonal"  # the second is the cheapest
    schemes = {
        "fluxScheme": settings.flux,
        "ddtSchemes": {"default": settings.ddt},
        "gradSchemes": {"default": settings.gradient},
        "divSchemes": {"default": "none", **divergence},
        "laplacianSchemes": {"default": f"Gauss linear {correction}"},
        "interpolationSchemes": {"default": "linear", **interpolation},
        "snGradSchemes": {"default": correction},
    }
    case.write_dictionary("system/fvSchemes", schemes)


def _write_gas(case: Case) -> None:
    """An inviscid perfect gas with p = rho T."""
    model = {
        "type": "hePsiThermo",
        "mixture": "pureMixture",
        "transport": "const",
        "thermo": "hConst",
        "equationOfState": "perfectGas",
        "specie": "specie",
        "energy": "sensibleInternalEnergy",
    }
    mixture = {
        "specie": {"molWeight": GAS_CONSTANT},
        "thermodynamics": {"Cp": exact.GAMMA / (exact.GAMMA - 1), "Hf": 0},
        "transport": {"mu": 0, "Pr": 1},
    }
    properties = {"thermoType": model, "mixture": mixture}
    case.write_dictionary("constant/thermophysicalProperties", properties)
    case.write_dictionary("constant/turbulenceProperties", {"simulationType": "laminar"})


def _cost_report(mesh: Mesh, cost: Cost) -> Report:
    seconds = max(cost.cpu_seconds, 0.01)  # the resolution of GNU time
    return {
        "cells": mesh.cells,
        "steps": cost.steps,
        "cpu_seconds": cost.cpu_seconds,
        "cell_steps_per_second": round(mesh.cells * cost.steps / seconds),
        "peak_rss_bytes": cost.peak_rss_bytes,
        "peak_rss_bytes_per_cell": round(cost.peak_rss_bytes / mesh.cells),
    }
