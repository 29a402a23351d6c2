"""For pvpython: opens two indices, and checks that ParaView finds the same times, cells and values in both.

Usage: check_series.py FRAMES INDEX INDEX
"""

import sys

from paraview import servermanager, simple


def contents(index: str) -> list[tuple[float, list[tuple[float, ...]]]]:
    """For each time, each cell's value and centre. Pieces bring the cells in another order, so they are sorted."""
    frames = simple.OpenDataFile(index)
    centres = simple.CellCenters(Input=frames)
    found = []
    for time in frames.TimestepValues:
        centres.UpdatePipeline(time)
        points = servermanager.Fetch(centres)
        values = points.GetPointData().GetArray("u")
        cells = [(values.GetValue(k), *points.GetPoint(k)) for k in range(points.GetNumberOfPoints())]
        found.append((time, sorted(cells)))
    simple.Delete(centres)
    simple.Delete(frames)
    return found


first, second = (contents(index) for index in sys.argv[2:4])
is_right = first == second and len(first) == int(sys.argv[1]) and first[0][1] != first[-1][1]
print(f"ParaView {simple.GetParaViewVersion()}: {len(first)} frames are", "the same" if is_right else "NOT the same")
sys.exit(not is_right)
