"""Cases and their solvers."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, floats
from ._library import Handle, Worker, count, decode, decode_path, describe, encode, encode_settings, ffi, library, make
from ._mesh import Mesh, handle_of, needs_meshio, needs_run_library, read_mesh
from ._pace import in_batches


@dataclass(frozen=True)
class Boundary:
    """What passes one section of a case's boundary now. What does not apply is NaN."""

    area: float
    flows: dict[str, float]  #: of the conserved quantities, outwards
    force: Floats  #: of a gas's pressure on it
    lift_coefficient: float
    drag_coefficient: float
    volume_flow: float = float("nan")  #: outwards
    means: dict[str, float] = field(default_factory=dict)  #: of tracers, weighted by that flow
    passed: dict[str, float] = field(default_factory=dict)  #: the integrals of `flows` over all steps so far


@dataclass(frozen=True)
class Probe:
    """By the field's name: the value now, and the extremes over all steps so far."""

    values: dict[str, float]
    minima: dict[str, float]
    maxima: dict[str, float]


def _by_name(names: tuple[str, ...], rows: Floats) -> list[dict[str, float]]:
    return [dict(zip(names, row, strict=True)) for row in rows.tolist()]


def builtin_cases() -> dict[str, str]:
    """The text of each built-in case, by its name."""
    cases: dict[str, str] = {}
    text = ffi.new("char **")
    while name := library.qpm_builtin_case(len(cases), text):
        cases[decode(name)] = decode(text[0])
    return cases


def open_case(case: str | os.PathLike[str], settings: Mapping[str, object]) -> Handle:
    is_text = isinstance(case, str) and (not case or "\n" in case)
    read = library.qpm_case_parse if is_text else library.qpm_case_open
    return make("case", read, encode(os.fsdecode(case)), encode_settings(settings))


def mesh_for(case: Handle, mesh: Mesh | None) -> Mesh:
    source = decode_path(describe("case", case).mesh)
    if mesh is None and needs_run_library(source):
        return read_mesh(source, case)
    if mesh is None and needs_meshio(source):
        mesh = Mesh.open(source)
    made = make("mesh", library.qpm_case_mesh, case, None if mesh is None else handle_of(mesh))
    return Mesh._adopt(made) if made or mesh is None else mesh


class Solver:
    """A case, set up at its start time. It writes no files; a Run does.

    `case` is the name of a built-in case, the path of a file, or the text of one: a string that has several lines or
    is empty. `settings` changes its keys, as in {"scheme.method": "lsf"}; None removes one. `mesh` takes the place of
    its source. `backend` is "auto", "cuda", "cpu" or "reference", and `precision` is "double" or "single".
    """

    mesh: Mesh  #: as the case has scaled and refined it; the fields are in the order of its cells
    start_time: float
    end_time: float
    backend: str  #: what "auto" took
    field_names: tuple[str, ...]
    lattice_share: float  #: of the cells, those that need no lists of neighbours

    def __init__(
        self,
        case: str | os.PathLike[str],
        settings: Mapping[str, object] | None = None,
        *,
        mesh: Mesh | None = None,
        backend: str = "auto",
        precision: str = "double",
        simd: str = "auto",
        threads: int = 0,
        device: int = 0,
    ) -> None:
        self._worker = Worker("qpm_solver", library.qpm_solver_destroy, backend, precision, simd, threads, device)
        description = open_case(case, {} if settings is None else settings)
        self.mesh = mesh_for(description, mesh)
        self._worker.create(library.qpm_solver_create, description, handle_of(self.mesh), self._worker.options)
        self._describe(description)

    @classmethod
    def _adopt(cls, worker: Worker, description: Handle, mesh: Mesh) -> Solver:
        solver = cls.__new__(cls)
        solver._worker, solver.mesh = worker, mesh
        solver._describe(description)
        return solver

    def _describe(self, description: Handle) -> None:
        info = describe("solver", self._worker)
        self.start_time = info.start_time
        self.lattice_share = info.lattice_share
        self.end_time = library.qpm_case_end_time(description)
        self.backend = decode(library.qpm_solver_backend(self._worker))
        self.field_names = tuple(map(decode, info.field_names[0 : info.field_count]))
        self._total_names = tuple(map(decode, info.total_names[0 : info.field_count]))
        self._boundary_names = tuple(map(decode, info.boundary_names[0 : info.boundary_count]))
        self._probe_names = tuple(map(decode, info.probe_names[0 : info.probe_count]))
        self._vector_name = decode(info.vector_name)
        self._cell_count: int = info.cell_count

    def __repr__(self) -> str:
        return f"<qpmuscl.Solver of {self._cell_count} cells at t = {self.time:g}, on {self.backend}>"

    @property
    def time(self) -> float:
        return float(self._worker.call(library.qpm_solver_time))

    @property
    def steps(self) -> int:
        return int(self._worker.call(library.qpm_solver_steps))

    @property
    def converged(self) -> bool:
        """Whether it has steady tracers, and has solved for them since fields or flows were last set."""
        with self._worker.in_use():
            return bool(describe("solver", self._worker).has_settled)

    def advance(self, time: float | None = None, *, max_steps: int | None = None, progress: bool | None = None) -> None:
        """Steps until exactly `time`, by default the case's end, or until `max_steps` more steps are done.

        Steady tracers stop sooner, once they have `converged`.
        After Ctrl-C or a breakdown, the solver holds its last whole step. `progress` turns the bar on or off.
        """
        until: float = ffi.new("double *", self.end_time if time is None else time)[0]

        def take(steps: int) -> bool:
            self._worker.call(library.qpm_solver_advance, until, steps)
            return self.time >= until or self.converged

        steps = 2**62 if max_steps is None else count(max_steps, "max_steps", 64)
        in_batches(take, steps, lambda: self._share_of(until), progress)

    def _share_of(self, time: float) -> float:
        return (self.time - self.start_time) / (time - self.start_time) if time > self.start_time else 1

    def set_face_flows(self, flows: ArrayLike) -> None:
        """Replaces the velocity from now on by the volume flow through each of mesh.faces, along its normal."""
        array = floats(flows, (None,), "flows")
        self._worker.call(library.qpm_solver_set_face_flows, len(array), array)

    def field(self, name: str) -> Floats:
        """A copy of the means of one of `field_names`, for each cell."""
        values = np.empty(self._cell_count)
        self._worker.call(library.qpm_solver_get_field, encode(name), values)
        return values

    def set_field(self, name: str, values: ArrayLike) -> None:
        """Values that are not finite or not physical are refused, and the solver stays as it was."""
        array = floats(values, (self._cell_count,), "values")
        self._worker.call(library.qpm_solver_set_field, encode(name), array)

    def fields(self) -> dict[str, Floats]:
        """All fields as frames have them. The "velocity" of a gas has three columns."""
        with self._worker.in_use():
            fields = {name: self.field(name) for name in self.field_names}
        if self._vector_name:
            fields[self._vector_name] = np.column_stack([fields.pop(f"{self._vector_name}-{axis}") for axis in "xyz"])
        return fields

    def totals(self) -> dict[str, float]:
        """The integral of each conserved quantity."""
        totals = np.empty(len(self._total_names))
        self._worker.call(library.qpm_solver_totals, totals, None, None)
        return dict(zip(self._total_names, totals.tolist(), strict=True))

    def errors(self) -> dict[str, float]:
        """ "l1_error" and "l1_error_of_means", which are NaN without an exact solution."""
        of_reconstruction, of_means = np.empty((2, 1))
        self._worker.call(library.qpm_solver_errors, of_reconstruction, of_means)
        return {"l1_error": of_reconstruction.item(), "l1_error_of_means": of_means.item()}

    def boundaries(self) -> dict[str, Boundary]:
        """By the names of the case's sections; that of [boundary] is ""."""
        size = len(self._boundary_names)
        areas, lifts, drags, volumes = np.empty((4, size))
        flows, means, passed = np.empty((3, size, len(self.field_names)))
        forces = np.empty((size, 3))
        with self._worker.in_use():
            self._worker.call(library.qpm_solver_boundary_flows, areas, flows, forces)
            self._worker.call(library.qpm_solver_coefficients, lifts, drags)
            self._worker.call(library.qpm_solver_boundary_means, volumes, means)
            self._worker.call(library.qpm_solver_passed, passed)
        of_gas = (areas.tolist(), _by_name(self._total_names, flows), forces, lifts.tolist(), drags.tolist())
        of_tracers = (volumes.tolist(), _by_name(self.field_names, means), _by_name(self._total_names, passed))
        return dict(zip(self._boundary_names, map(Boundary, *of_gas, *of_tracers), strict=True))

    def probes(self) -> dict[str, Probe]:
        """By the names in the case's [probes]."""
        tables = np.empty((3, len(self._probe_names), len(self.field_names)))
        self._worker.call(library.qpm_solver_probes, *tables)
        rows = map(Probe, *(_by_name(self.field_names, table) for table in tables))
        return dict(zip(self._probe_names, rows, strict=True))

    def to_meshio(self) -> Any:
        """The mesh and the fields, as a meshio.Mesh."""
        return self.mesh.to_meshio(self.fields())

    def to_pyvista(self) -> Any:
        """The same as a pyvista.UnstructuredGrid."""
        return self.mesh.to_pyvista(self.fields())
