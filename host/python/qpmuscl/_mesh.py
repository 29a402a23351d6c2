"""Meshes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _exchange
from ._arrays import Floats, Integers, floats
from ._cells import Cells, flatten, from_blocks, offsets_of
from ._library import Handle, Struct, decode, describe, encode, ffi, has_run_library, library, make, run_library

_MESHIO_ENDINGS = (".xdmf", ".xmf", ".inp", ".med", ".mesh", ".bdf", ".nas")
_SHARED_ENDINGS = (".vtu", ".vtk", ".exo", ".e", ".ex2")  # meshio reads these where the run library is missing
_RUN_ENDINGS = (*_SHARED_ENDINGS, *".pvtu .vtp .vti .vtr .vts .vtm .pvd .exii .g .gen .cgns".split())


class Faces(NamedTuple):
    """The contacts of two cells, or of a cell and the boundary. Those on the boundary come first."""

    cells: Integers  #: (faces, 2); the second is -1 on the boundary
    centroids: Floats  #: (faces, 3)
    normals: Floats  #: (faces, 3); out of the first cell, and as long as the face is large


def needs_meshio(source: str) -> bool:
    return source.lower().endswith(_MESHIO_ENDINGS if has_run_library() else _MESHIO_ENDINGS + _SHARED_ENDINGS)


def needs_run_library(source: str) -> bool:
    return source.lower().endswith(_RUN_ENDINGS) and not needs_meshio(source)


def read_mesh(source: str, case: Handle | None) -> Mesh:
    """By the run library, and as the case asks for it."""
    return Mesh._adopt(make("mesh", run_library(f"reading {source}").qpm_mesh_read, encode(source), case))


def _freeze(*arrays: NDArray[Any]) -> None:
    for array in arrays:
        array.flags.writeable = False


class Mesh:
    """Cells in 1D, 2D or 3D, which need not conform. It never changes, and its arrays are read-only.

    `points` has one to three columns. `cells` maps the name of a shape, such as "triangle", to rows of indices into
    them, or is a list of such pairs; a "polyhedron" is a list of faces. `groups` maps a name to the corners of some
    sides of cells, for a case's [boundary NAME]. `arrays` maps a name to a value or a row for each cell, for its
    array("NAME").
    """

    def __init__(
        self,
        points: ArrayLike,
        cells: Mapping[str, Any] | Iterable[tuple[str, Any]],
        groups: Mapping[str, Any] | None = None,
        arrays: Mapping[str, ArrayLike] | None = None,
    ) -> None:
        given = floats(points, (None, None), "points")
        if not 1 <= given.shape[1] <= 3:
            raise ValueError(f"points must have 1 to 3 columns, not {given.shape[1]}")
        padded = np.zeros((len(given), 3))
        padded[:, : given.shape[1]] = given
        flat = from_blocks(cells.items() if isinstance(cells, Mapping) else cells)
        sides = {name: flatten(rows, None, f'the group "{name}"') for name, rows in (groups or {}).items()}
        table = [
            Struct("qpm_side_group", name=encode(name), side_count=len(sizes), offsets=offsets_of(sizes), nodes=nodes)
            for name, (sizes, nodes) in sides.items()
        ]
        given_groups = (len(table), [group.pointer[0] for group in table])
        self._handle = make(
            "mesh", library.qpm_mesh_create_with_groups, len(padded), padded, len(flat.shapes), *flat, *given_groups
        )
        for name, values in self._per_cell(arrays or {}).items():
            library.qpm_mesh_add_array(self._handle, encode(name), values[0].size, values)

    @classmethod
    def open(cls, source: str | os.PathLike[str]) -> Mesh:
        """Generates a mesh such as "checkerboard:16", or reads one as the program does, or else with meshio."""
        name = os.fsdecode(source)
        if needs_meshio(name):
            return cls.from_meshio(_exchange.read_with_meshio(name))
        if needs_run_library(name):
            return read_mesh(name, None)
        return cls._adopt(make("mesh", library.qpm_mesh_open, encode(name)))

    @classmethod
    def from_meshio(cls, mesh: Any) -> Mesh:
        """The cells of the highest dimension, with their data. Sets and tags of one dimension lower become groups."""
        return cls(*_exchange.from_meshio(mesh))

    @classmethod
    def _adopt(cls, handle: Handle) -> Mesh:
        mesh = cls.__new__(cls)
        mesh._handle = handle
        return mesh

    def _per_cell(self, arrays: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        return {
            name: floats(values, (self.cell_count, *[None] * (np.ndim(values) - 1)), f'"{name}"')
            for name, values in arrays.items()
        }

    def __repr__(self) -> str:
        return f"<qpmuscl.Mesh of {self.cell_count} cells in {self.dimension}D>"

    @property
    def dimension(self) -> int:
        return int(library.qpm_mesh_dimension(self._handle))

    @property
    def cell_count(self) -> int:
        return int(library.qpm_mesh_cell_count(self._handle))

    @property
    def boundary_face_count(self) -> int:
        return int(library.qpm_mesh_boundary_face_count(self._handle))

    @cached_property
    def volumes(self) -> Floats:
        """(cells,)"""
        volumes = np.empty(self.cell_count)
        library.qpm_mesh_get_cells(self._handle, volumes, None)
        _freeze(volumes)
        return volumes

    @cached_property
    def centroids(self) -> Floats:
        """(cells, 3)"""
        centroids = np.empty((self.cell_count, 3))
        library.qpm_mesh_get_cells(self._handle, None, centroids)
        _freeze(centroids)
        return centroids

    @cached_property
    def points(self) -> Floats:
        """(points, 3)"""
        points = np.empty((describe("mesh", self._handle).point_count, 3))
        library.qpm_mesh_get_nodes(self._handle, points, None, None, None)
        _freeze(points)
        return points

    @cached_property
    def cells(self) -> Cells:
        """`shapes`, `offsets` and `nodes`, as VTK has them."""
        count, nodes = self.cell_count, describe("mesh", self._handle).node_count
        cells = Cells(np.empty(count, np.uint8), np.empty(count + 1, np.int64), np.empty(nodes, np.int64))
        library.qpm_mesh_get_nodes(self._handle, None, *cells)
        _freeze(*cells)
        return cells

    @cached_property
    def faces(self) -> Faces:
        count = library.qpm_mesh_face_count(self._handle)
        faces = Faces(np.empty((count, 2), np.int64), np.empty((count, 3)), np.empty((count, 3)))
        library.qpm_mesh_get_faces(self._handle, *faces)
        _freeze(*faces)
        return faces

    @cached_property
    def groups(self) -> Mapping[str, Integers]:
        """The numbers of the faces of each named part of the boundary."""
        groups = {}
        for k in range(describe("mesh", self._handle).group_count):
            count = ffi.new("int64_t *")
            name = decode(library.qpm_mesh_get_group(self._handle, k, count, None))
            groups[name] = np.empty(count[0], np.int64)
            library.qpm_mesh_get_group(self._handle, k, None, groups[name])
        _freeze(*groups.values())
        return groups

    @cached_property
    def arrays(self) -> Mapping[str, Floats]:
        """The data that came with the mesh: (cells,) or (cells, components)."""
        arrays = {}
        for k in range(describe("mesh", self._handle).array_count):
            width = ffi.new("int32_t *")
            name = decode(library.qpm_mesh_get_array(self._handle, k, width, None))
            arrays[name] = np.empty((self.cell_count, width[0]) if width[0] > 1 else self.cell_count)
            library.qpm_mesh_get_array(self._handle, k, None, arrays[name])
        _freeze(*arrays.values())
        return arrays

    def to_meshio(self, fields: Mapping[str, ArrayLike] | None = None) -> Any:
        """A meshio.Mesh of the cells, in their order, with `fields` as their data."""
        return _exchange.to_meshio(self.points, self.cells, self._per_cell(fields or {}))

    def to_pyvista(self, fields: Mapping[str, ArrayLike] | None = None) -> Any:
        """The same as a pyvista.UnstructuredGrid."""
        return _exchange.to_pyvista(self.points, self.cells, self._per_cell(fields or {}))


def handle_of(mesh: Mesh) -> Handle:
    if not isinstance(mesh, Mesh):
        raise TypeError(f"expected a qpmuscl.Mesh, not {type(mesh).__name__}; see Mesh.open and Mesh.from_meshio")
    return mesh._handle
