"""The constrained reconstruction alone, for a solver of one's own."""

from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import DeviceArray, Floats, floats, is_on_device, on_device, writable
from ._library import Worker, count, encode_settings, ffi, library
from ._mesh import Mesh, handle_of

Array = TypeVar("Array")


def _choose_stream(stream: Any, arrays: list[DeviceArray]) -> int:
    """The interface's 1 and 2, for the default streams, are also what CUDA calls them."""
    if stream is not None:
        if hasattr(stream, "__cuda_stream__"):
            stream = stream.__cuda_stream__()[1]
        return count(getattr(stream, "ptr", getattr(stream, "cuda_stream", stream)), "stream", 64)
    streams = {array.stream for array in arrays if array.stream is not None}
    if len(streams) > 1:
        raise ValueError("the arrays are in use on different streams; order those, and name one as `stream`")
    return streams.pop() if streams else 0


class Reconstruction:
    """Turns a value for each cell into gradients that make no new extremes.

    `method`, `bounds` and `weights` are the keys of a case's [scheme]. The rest is as for a Solver.
    `steepen` is ignored, with a Notice.
    """

    def __init__(
        self,
        mesh: Mesh,
        method: str = "qp",
        *,
        bounds: str | None = None,
        steepen: float | None = None,
        weights: str | None = None,
        backend: str = "auto",
        precision: str = "double",
        simd: str = "auto",
        threads: int = 0,
        device: int = 0,
    ) -> None:
        scheme = {"method": method, "bounds": bounds, "steepen": steepen, "weights": weights}
        keys = encode_settings({key: value for key, value in scheme.items() if value is not None})
        self._worker = Worker(
            "qpm_reconstruction", library.qpm_reconstruction_destroy, backend, precision, simd, threads, device
        )
        self._worker.create(library.qpm_reconstruction_create, handle_of(mesh), keys, self._worker.options)
        self._cells = mesh.cell_count
        self._boundary_faces = mesh.boundary_face_count

    @overload
    def __call__(self, values: ArrayLike, boundary_values: ArrayLike | None = None) -> Floats: ...

    @overload
    def __call__(self, values: Any, boundary_values: Any = None, *, out: Array, stream: Any = None) -> Array: ...

    def __call__(self, values: Any, boundary_values: Any = None, *, out: Any = None, stream: Any = None) -> Any:
        """The gradients, of shape (cells, 3). Without `boundary_values`, each boundary face takes its cell's value.

        Arrays with __cuda_array_interface__ are used where they are, and then `out` must be one too. The work is
        queued on `stream`, or else on theirs, and the call does not wait for it. Calls on one object must not overlap.
        """
        if is_on_device(values):
            self._apply_on_device(values, boundary_values, out, stream)
            return out
        if stream is not None:
            raise ValueError("a stream is for arrays on the GPU, and the values are on the host")
        inner = floats(values, (self._cells,), "values")
        outer = None if boundary_values is None else floats(boundary_values, (self._boundary_faces,), "boundary_values")
        gradients = np.empty((self._cells, 3)) if out is None else writable(out, (self._cells, 3), "out")
        self._worker.call(library.qpm_reconstruction_apply, inner, outer, gradients)
        return gradients

    def _apply_on_device(self, values: Any, boundary_values: Any, out: Any, stream: Any) -> None:
        arrays = [on_device(values, (self._cells,), "values"), on_device(out, (self._cells, 3), "out", is_written=True)]
        if boundary_values is not None:
            arrays.append(on_device(boundary_values, (self._boundary_faces,), "boundary_values"))
        inner, gradients, outer = [*(ffi.cast("double *", array.address) for array in arrays), None][:3]
        queue = ffi.cast("void *", _choose_stream(stream, arrays))
        self._worker.call(library.qpm_reconstruction_apply_device, inner, outer, gradients, queue)
