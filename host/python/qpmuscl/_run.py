"""Whole runs, as the program makes them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ._arrays import Floats
from ._library import Struct, Worker, count, decode, decode_path, describe, encode, ffi, run_library
from ._mesh import Mesh, handle_of
from ._pace import in_batches
from ._solver import Solver, mesh_for, open_case

_TABLES = ("totals", "probes", "boundaries", "residuals")


@dataclass(frozen=True)
class Summary:
    """How a run has ended. A file that was not written is None."""

    stopped_early: bool  #: for lack of wall time
    converged: bool  #: it is a steady run, and has settled
    residual: float  #: of a steady run; otherwise NaN
    imbalance: float  #: of steady tracers, the share of the worst one's budget that is open; otherwise NaN
    setup_seconds: float
    solve_seconds: float
    output_seconds: float
    index: Path | None  #: of the frames, for ParaView
    picture: Path | None
    paraview_script: Path | None


def _encode_path(path: str | os.PathLike[str] | None) -> bytes | None:
    return None if path is None else encode(os.fsdecode(path))


class Run:
    """What `qpmuscl run` does: frames, histories, checkpoints, restarts, and the verdict on a steady run.

    The first arguments are those of Solver. `output` is the folder, by default out/NAME; with "output.frames" set to 0,
    nothing is written, and the histories are still kept. The others are the program's options of those names. A run
    locks its folder until it is closed, so use it in a `with` block.
    """

    solver: Solver  #: to look at, and to set fields or flows in; it ends with the run

    def __init__(
        self,
        case: str | os.PathLike[str],
        settings: Mapping[str, object] | None = None,
        *,
        mesh: Mesh | None = None,
        output: str | os.PathLike[str] | None = None,
        restart: bool = False,
        overwrite: bool = False,
        start_from: str | os.PathLike[str] | None = None,
        last_step: int | None = None,
        wall_time: float | None = None,
        checkpoint_every: float | None = None,
        backend: str = "auto",
        precision: str = "double",
        simd: str = "auto",
        threads: int = 0,
        device: int = 0,
    ) -> None:
        self._library = run_library("a Run")
        description = open_case(case, {} if settings is None else settings)
        fitted = mesh_for(description, mesh)
        options = Struct(
            "qpm_run_options",
            mesh=describe("case", description).mesh if mesh is None else None,
            output=_encode_path(output),
            restart=bool(restart),
            last_step=-1 if last_step is None else count(last_step, "last_step", 64),
            wall_time=-1 if wall_time is None else wall_time,
            checkpoint_every=-1 if checkpoint_every is None else checkpoint_every,
            start_from=_encode_path(start_from),
            given_mesh=handle_of(fitted),
            keeps_history=True,
            overwrite=bool(overwrite),
        )

        def close(pointer: object, borrowed: object = (description, options)) -> None:
            run_library("a Run").qpm_run_close(pointer)

        self._worker = Worker("qpm_run", close, backend, precision, simd, threads, device)
        self._worker.create(self._library.qpm_run_open, description, self._worker.options, options)
        self._lent = self._worker.lend("qpm_solver", self._library.qpm_run_solver(self._worker))
        self.solver = Solver._adopt(self._lent, description, fitted)

    def __enter__(self) -> Run:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._worker.in_use():
            self._lent.free()
            self._worker.free()

    def advance(self, max_steps: int, *, progress: bool | None = None) -> bool:
        """Takes at most so many steps, with the frames and rows that fall due. False once the run is over.

        At Ctrl-C it writes a checkpoint, from which a restart or another call goes on.
        """
        is_over = ffi.new("int32_t *")

        def take(steps: int) -> bool:
            self._worker.call(self._library.qpm_run_advance, steps, is_over)
            return bool(is_over[0])

        def share() -> float:
            return 1 if is_over[0] else self.solver._share_of(self.solver.end_time)

        try:
            in_batches(take, count(max_steps, "max_steps", 64), share, progress)
        except KeyboardInterrupt:
            self.save()
            raise
        return not is_over[0]

    def save(self) -> None:
        """Writes a checkpoint now, unless the run writes no files."""
        self._worker.call(self._library.qpm_run_save)

    def solve(self, *, progress: bool | None = None) -> Summary:
        """Steps to the end, or until a steady run has settled, and writes what is left to write.

        A steady run that reaches max-steps first gives a Warning, and its summary is not `converged`.
        """
        self.advance(2**62, progress=progress)
        own = ffi.new("qpm_run_summary *")
        self._worker.call(self._library.qpm_run_solve, own)
        seconds = (own.setup_seconds, own.solve_seconds, own.output_seconds)
        index, picture, script = (
            Path(decode_path(path)) if path else None for path in (own.index, own.picture, own.paraview_script)
        )
        verdict = (bool(own.converged), own.residual, own.imbalance)
        return Summary(bool(own.stopped_early), *verdict, *seconds, index, picture, script)

    def history(self, table: str) -> dict[str, Floats]:
        """The columns of "totals", "probes", "boundaries" or "residuals" so far, by the CSV files' headings."""
        if table not in _TABLES:
            raise ValueError(f"the table must be one of {', '.join(_TABLES)}, not {table!r}")
        columns: dict[str, Floats] = {}
        rows, number = ffi.new("int64_t *"), 0
        with self._worker.in_use():
            while heading := self._library.qpm_run_history(self._worker, encode(table), number, rows, None):
                values = columns[decode(heading)] = np.empty(rows[0])
                self._library.qpm_run_history(self._worker, encode(table), number, None, values)
                number += 1
        return columns
