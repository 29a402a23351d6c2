"""Cases and their solvers."""

from __future__ import annotations

import os
from collections.abc import Mapping
from ctypes import byref, c_char_p, c_double
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Floats, floats
from ._library import Handle, Worker, address, call, count, decode, encode, encode_settings, library
from ._mesh import Mesh, handle_of, needs_meshio
from ._structs import CaseInfo, SolverInfo

_SECONDS_BETWEEN_SIGNALS = 0.1


@dataclass(frozen=True)
class Boundary:
    """What passes one section of a case's boundary now. What does not apply is NaN."""

    area: float
    flows: dict[str, float]  #: of the conserved quantities, outwards
    force: Floats  #: of a gas's pressure on it
    lift_coefficient: float
    drag_coefficient: float


def builtin_cases() -> dict[str, str]:
    """The text of each built-in case, by its name."""
    cases: dict[str, str] = {}
    text = c_char_p()
    while name := library.qpm_builtin_case(len(cases), byref(text)):
        cases[decode(name)] = decode(text.value or b"")
    return cases


def _open_case(case: str | os.PathLike[str], settings: Mapping[str, object]) -> Handle:
    is_text = isinstance(case, str) and (not case or "\n" in case)
    handle = Handle(library.qpm_case_destroy)
    read = library.qpm_case_parse if is_text else library.qpm_case_open
    handle.create(read, encode(os.fsdecode(case)), encode_settings(settings))
    return handle


def _mesh_for(case: Handle, mesh: Mesh | None) -> Mesh:
    info = CaseInfo()
    call(library.qpm_case_describe, case, byref(info))
    if mesh is None and info.mesh and needs_meshio(os.fsdecode(info.mesh)):
        mesh = Mesh.open(os.fsdecode(info.mesh))
    made = Handle(library.qpm_mesh_destroy)
    made.create(library.qpm_case_mesh, case, None if mesh is None else handle_of(mesh))
    return Mesh._adopt(made) if made.pointer or mesh is None else mesh


class Solver:
    """A case, set up at t = 0. It writes no files.

    `case` is the name of a built-in case, the path of a file, or the text of one: a string that has several lines or
    is empty. `settings` changes its keys, as in {"scheme.method": "lsf"}; None removes one. `mesh` takes the place of
    its source. `backend` is "auto", "cuda", "cpu" or "reference", and `precision` is "double" or "single".
    """

    mesh: Mesh  #: as the case has scaled and refined it; the fields are in the order of its cells
    end_time: float
    backend: str  #: what "auto" took
    field_names: tuple[str, ...]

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
        self._worker = Worker(library.qpm_solver_destroy, backend, precision, simd, threads, device)
        description = _open_case(case, {} if settings is None else settings)
        self.mesh = _mesh_for(description, mesh)
        with self._worker.in_use():
            self._worker.create(
                library.qpm_solver_create, description, handle_of(self.mesh), byref(self._worker.options)
            )
        info = SolverInfo()
        self._worker.call(library.qpm_solver_describe, byref(info))
        self.end_time = library.qpm_case_end_time(description)
        self.backend = decode(library.qpm_solver_backend(self._worker))
        self.field_names = tuple(map(decode, info.field_names[: info.field_count]))
        self._total_names = tuple(map(decode, info.total_names[: info.field_count]))
        self._boundary_names = tuple(map(decode, info.boundary_names[: info.boundary_count]))
        self._vector_name = decode(info.vector_name or b"")
        self._cell_count: int = info.cell_count

    def __repr__(self) -> str:
        return f"<qpmuscl.Solver of {self._cell_count} cells at t = {self.time:g}, on {self.backend}>"

    @property
    def time(self) -> float:
        with self._worker.in_use():
            return float(library.qpm_solver_time(self._worker))

    @property
    def steps(self) -> int:
        with self._worker.in_use():
            return int(library.qpm_solver_steps(self._worker))

    def advance(self, time: float | None = None, *, max_steps: int | None = None) -> None:
        """Steps until exactly `time`, by default the case's end, or until `max_steps` more steps are done.

        After Ctrl-C or a breakdown, the solver holds its last whole step.
        """
        until = c_double(self.end_time if time is None else time).value
        left = 2**62 if max_steps is None else count(max_steps, "max_steps", 64)
        batch = 1
        while True:  # in batches, between which Python sees signals; they change no bit of the result
            steps, before = min(batch, left), perf_counter()
            self._worker.call(library.qpm_solver_advance, until, steps)
            left -= steps
            if left == 0 or self.time >= until:
                return
            batch = max(1, min(4 * batch, int(batch * _SECONDS_BETWEEN_SIGNALS / (perf_counter() - before))))

    def field(self, name: str) -> Floats:
        """A copy of the means of one of `field_names`, for each cell."""
        values = np.empty(self._cell_count)
        self._worker.call(library.qpm_solver_get_field, encode(name), address(values))
        return values

    def set_field(self, name: str, values: ArrayLike) -> None:
        """Values that are not finite or not physical are refused, and the solver stays as it was."""
        array = floats(values, (self._cell_count,), "values")
        self._worker.call(library.qpm_solver_set_field, encode(name), address(array))

    def fields(self) -> dict[str, Floats]:
        """All fields as frames have them: "u", or "density", "velocity" with three columns, and "pressure"."""
        with self._worker.in_use():
            fields = {name: self.field(name) for name in self.field_names}
        if self._vector_name:
            fields[self._vector_name] = np.column_stack([fields.pop(f"{self._vector_name}-{axis}") for axis in "xyz"])
        return fields

    def totals(self) -> dict[str, float]:
        """The integral of each conserved quantity."""
        totals = np.empty(len(self._total_names))
        self._worker.call(library.qpm_solver_totals, address(totals), None, None)
        return dict(zip(self._total_names, totals.tolist(), strict=True))

    def errors(self) -> dict[str, float]:
        """ "l1_error" and "l1_error_of_means", which are NaN without an exact solution."""
        of_reconstruction, of_means = c_double(), c_double()
        self._worker.call(library.qpm_solver_errors, byref(of_reconstruction), byref(of_means))
        return {"l1_error": of_reconstruction.value, "l1_error_of_means": of_means.value}

    def boundaries(self) -> dict[str, Boundary]:
        """By the names of the case's sections; that of [boundary] is ""."""
        size = len(self._boundary_names)
        areas, lifts, drags = np.empty((3, size))
        flows, forces = np.empty((size, len(self._total_names))), np.empty((size, 3))
        with self._worker.in_use():
            self._worker.call(library.qpm_solver_boundary_flows, address(areas), address(flows), address(forces))
            self._worker.call(library.qpm_solver_coefficients, address(lifts), address(drags))
        named_flows = [dict(zip(self._total_names, row, strict=True)) for row in flows.tolist()]
        rows = map(Boundary, areas.tolist(), named_flows, forces, lifts.tolist(), drags.tolist())
        return dict(zip(self._boundary_names, rows, strict=True))

    def to_meshio(self) -> Any:
        """The mesh and the fields, as a meshio.Mesh."""
        return self.mesh.to_meshio(self.fields())

    def to_pyvista(self) -> Any:
        """The same as a pyvista.UnstructuredGrid."""
        return self.mesh.to_pyvista(self.fields())
