"""Reads frames with VTK itself, and checks that their cells have positive sizes that sum to the volume.

Usage: check_frames.py FOLDER, where FOLDER/volumes.tsv has a frame, its cells and its volume on each line. The same
frame must be in the folder hdf beside it as VTKHDF, unless it has polyhedra.
"""

import sys
from pathlib import Path

import vtk


def solid_volume(cell: vtk.vtkCell) -> float:
    """By the divergence theorem over the faces, which VTK turns outwards only if the nodes are in its order."""
    origin = cell.GetPoints().GetPoint(0)
    volume = 0.0
    for index in range(cell.GetNumberOfFaces()):
        points = cell.GetFace(index).GetPoints()
        corners = [points.GetPoint(k) for k in range(points.GetNumberOfPoints())]
        centre = [sum(axis) / len(corners) for axis in zip(*corners, strict=True)]
        for first, second in zip(corners, corners[1:] + corners[:1], strict=True):
            volume += vtk.vtkTetra.ComputeVolume(origin, centre, first, second)
    return volume


def numbers_of(grid: vtk.vtkUnstructuredGrid) -> list[list[float]]:
    cells = grid.GetCells()
    arrays = [grid.GetPoints().GetData(), cells.GetOffsetsArray(), cells.GetConnectivityArray()]
    arrays += [grid.GetCellTypesArray(), grid.GetCellData().GetArray("u")]
    return [[array.GetValue(k) for k in range(array.GetNumberOfValues())] for array in arrays]


def is_same_as_vtkhdf(grid: vtk.vtkUnstructuredGrid, path: Path) -> bool:
    reader = vtk.vtkHDFReader()
    reader.SetFileName(str(path))
    reader.Update()
    return numbers_of(reader.GetOutputAsDataSet()) == numbers_of(grid)


def find_fault(path: Path, cells: int, volume: float) -> str | None:
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    sizer = vtk.vtkCellSizeFilter()
    sizer.SetInputConnection(reader.GetOutputPort())
    sizer.Update()
    grid = sizer.GetOutput()
    if grid.GetNumberOfCells() != cells or not grid.GetCellData().HasArray("u"):
        return "other cells, or no field"
    if any(grid.GetCellType(k) == vtk.VTK_WEDGE for k in range(cells)):
        return "it has a wedge, which is inside out either before VTK 9.7 or from then on"
    dimension = grid.GetCell(0).GetCellDimension()
    array = grid.GetCellData().GetArray(("Length", "Area", "Volume")[dimension - 1])
    sizes = [array.GetValue(k) for k in range(cells)]
    exact = [solid_volume(grid.GetCell(k)) for k in range(cells)] if dimension == 3 else sizes
    if min(sizes) <= 0 or min(exact) <= 0:
        return "a cell is inside out"
    # VTK's filter splits a warped face differently for its two cells, and takes a polyhedron for its convex hull.
    has_polyhedra = any(grid.GetCellType(k) == vtk.VTK_POLYHEDRON for k in range(cells))
    if abs(sum(exact) / volume - 1) > 1e-6 or (not has_polyhedra and abs(sum(sizes) / volume - 1) > 2e-2):
        return f"the sizes sum to {sum(exact)} and {sum(sizes)}, not {volume}"
    if not has_polyhedra and not is_same_as_vtkhdf(grid, path.parent / "hdf" / path.with_suffix(".hdf").name):
        return "the VTKHDF frame differs"
    return None


def main() -> int:
    folder = Path(sys.argv[1])
    rows = [line.split("\t") for line in (folder / "volumes.tsv").read_text().splitlines()]
    faults = [(name, find_fault(folder / name, int(cells), float(volume))) for name, cells, volume in rows]
    failed = [f"{name}: {fault}" for name, fault in faults if fault]
    print(*failed, f"{len(rows) - len(failed)} passed, {len(failed)} failed", sep="\n")
    return 1 if failed or not rows else 0


if __name__ == "__main__":
    sys.exit(main())
