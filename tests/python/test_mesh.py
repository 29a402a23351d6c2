import numpy as np
import pytest

import qpmuscl
from qpmuscl import Mesh
from qpmuscl._library import has_run_library

POINTS = [(0, 0), (1, 0), (3, 0), (0, 2), (1, 2), (3, 2)]
CELLS = [("quad", [[0, 1, 4, 3]]), ("triangle", [[1, 2, 5], [1, 5, 4]])]
CORNERS = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 3)]
FACES = [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]
pytestmark = pytest.mark.filterwarnings("ignore::qpmuscl.Notice")


def sizes_of_groups(mesh):
    areas = np.linalg.norm(mesh.faces.normals, axis=1)
    return {name: areas[faces].sum() for name, faces in mesh.groups.items()}


def test_a_mesh_from_arrays_has_its_geometry_groups_and_data():
    mesh = Mesh(POINTS, CELLS, {"floor": [[0, 1], [2, 1]], "entrée": np.array([[0, 3]])}, {"v": np.eye(3)[:, :2]})
    np.testing.assert_allclose(mesh.volumes, [2, 2, 2])
    np.testing.assert_allclose(mesh.centroids, [(0.5, 1, 0), (7 / 3, 2 / 3, 0), (5 / 3, 4 / 3, 0)])
    assert sizes_of_groups(mesh) == {"floor": 3, "entrée": 2}
    assert (mesh.dimension, mesh.boundary_face_count, len(mesh.faces.cells)) == (2, 6, 8)
    np.testing.assert_array_equal(mesh.arrays["v"], np.eye(3)[:, :2])
    with pytest.raises(ValueError):
        mesh.volumes[0] = 1


def test_polygons_and_polyhedra_may_be_ragged():
    assert Mesh(POINTS, {"polygon": [[0, 1, 2, 5, 4], [0, 4, 3]]}).volumes.tolist() == [5, 1]
    assert Mesh(CORNERS, {"polyhedron": [FACES]}).volumes == pytest.approx([1])


@pytest.mark.parametrize(
    "arguments, kind, words",
    [
        (([0, 1], CELLS), ValueError, "shape"),
        ((np.zeros((6, 4)), CELLS), ValueError, "columns"),
        ((np.array(POINTS, complex), CELLS), TypeError, "real"),
        ((POINTS, {"triangle": [[0, 1, 4, 3]]}), ValueError, "shape"),
        ((POINTS, {"triangle": [[0.0, 1.0, 4.5]]}), TypeError, "integers"),
        ((POINTS, {"hexagon": [[0, 1, 4]]}), ValueError, "no shape"),
        ((POINTS, {"triangle": [[0, 1, 2**32 + 4]]}), qpmuscl.Error, "missing"),
        ((POINTS, {"polyhedron": [[[0, 1]]]}), qpmuscl.Error, "0"),
        ((POINTS, {}), qpmuscl.Error, "cells"),
        ((POINTS, CELLS, {"a": [[0, 1, 4]]}), qpmuscl.Error, "3 corners"),
        ((POINTS, CELLS, {"a": [[0, -1]]}), qpmuscl.Error, "missing"),
        ((POINTS, CELLS, {"a\0b": [[0, 1]]}), ValueError, "null"),
        ((POINTS, CELLS, None, {"u": [1, 2]}), ValueError, "shape"),
    ],
)
def test_bad_arrays_raise(arguments, kind, words):
    with pytest.raises(kind, match=words):
        Mesh(*arguments)


@pytest.mark.parametrize("name", ["none.msh", "none.vtu", "cartesian:0"])
def test_what_cannot_be_opened_raises_with_its_name(name):
    with pytest.raises(qpmuscl.Error, match=name):
        Mesh.open(name)


@pytest.mark.parametrize(
    "name", ["channel_41_ascii.msh", "box_hybrid_22.msh", "disc_22_binary_order2.msh", "tube_1d_41.msh", "plate.msh"]
)
def test_meshio_reads_what_we_read(meshes, name):
    meshio = pytest.importorskip("meshio")
    ours, theirs = Mesh.open(meshes / name), Mesh.from_meshio(meshio.read(meshes / name))
    np.testing.assert_allclose(theirs.centroids, ours.centroids, atol=1e-14)
    assert ours.groups and sizes_of_groups(theirs) == pytest.approx(sizes_of_groups(ours))


@pytest.fixture(params=["box_hybrid_22.msh", "voronoi_polygons_raw_zlib.vtu", "polyhedra"])
def mixed(request, meshes):
    pytest.importorskip("meshio")
    if request.param != "polyhedra":
        return Mesh.open(meshes / request.param)
    return Mesh([*CORNERS, (2, 0.5, 0)], {"polyhedron": [FACES, [[1, 2, 5], [1, 4, 2], [2, 4, 5], [1, 5, 4]]]})


def test_cells_and_fields_keep_their_order_in_meshio(mixed):
    again = Mesh.from_meshio(mixed.to_meshio({"x": mixed.centroids}))
    np.testing.assert_allclose(again.centroids, mixed.centroids, atol=1e-14)
    np.testing.assert_array_equal(again.arrays["x"], mixed.centroids)


def test_pyvista_finds_our_volumes(mixed):
    pytest.importorskip("pyvista")
    grid = mixed.to_pyvista({"ours": mixed.volumes}).compute_cell_sizes()
    np.testing.assert_allclose(grid["Volume" if mixed.dimension == 3 else "Area"], grid["ours"], rtol=1e-5)


def test_a_file_that_meshio_would_reorder_is_read_by_vtk_or_refused(meshes):
    if has_run_library():
        assert Mesh.open(meshes / "voronoi_polyhedra_appended_zlib.vtu").dimension == 3
        return
    with pytest.raises(qpmuscl.Error, match="meshio"):
        Mesh.open(meshes / "voronoi_polyhedra_appended_zlib.vtu")


def test_point_data_are_averaged_over_the_corners():
    meshio = pytest.importorskip("meshio")
    mesh = Mesh.from_meshio(meshio.Mesh(POINTS, CELLS, point_data={"x": np.array(POINTS)[:, 0]}))
    np.testing.assert_allclose(mesh.arrays["x"], mesh.centroids[:, 0])
