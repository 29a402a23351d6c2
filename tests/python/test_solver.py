import copy
import gc
import itertools
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import qpmuscl
from qpmuscl import Mesh, Reconstruction, Solver

SMALL = {"mesh.source": "triangles:1"}
WARNS = SMALL | {"equation.diffusivity": 1e-4, "scheme.fronts": True}
MANY_STEPS = 3_000_000  # some tens of seconds on that mesh
GAS = """
[equation]
type = euler
[initial]
density = 1
velocity-x = 2
pressure = 1
[time]
end = 0.1
"""


@pytest.mark.parametrize("case", ["rotation", "rotation-sharp", "blast"])
def test_the_numbers_are_the_programs(program, case):
    solver = Solver(case, settings=SMALL, backend="cpu")
    solver.advance()
    command = [program, "run", case, "--mesh", "triangles:1", "--backend", "cpu", "--frames", "0", "--json"]
    theirs = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    first = solver.field_names[0]
    assert (solver.steps, solver.time) == (theirs["steps"], theirs["time"])
    assert solver.field(first).max() == theirs["fields"][first]["max"]
    assert solver.totals() == {name: pytest.approx(total["end"], abs=1e-14) for name, total in theirs["totals"].items()}
    assert np.array_equal(solver.errors()["l1_error"], theirs.get("l1_error", np.nan), equal_nan=True)


def test_a_field_that_is_set_is_carried_along():
    settings = {"equation.type": "advection", "equation.velocity-x": 1, "initial.u": 0, "boundary.type": "outflow"}
    solver = Solver("", settings | {"time.end": 1, "scheme.stepper": "hancock"}, mesh=Mesh.open("cartesian:200"))
    x = solver.mesh.centroids[:, 0]
    solver.set_field("u", np.exp(-200 * (x - 0.3) ** 2))
    solver.advance(0.4)
    np.testing.assert_allclose(solver.field("u"), np.exp(-200 * (x - 0.7) ** 2), atol=0.01)
    solver.advance(max_steps=3)
    assert 0.4 < solver.time < 0.42


def test_groups_reach_the_case_through_refinement_and_as_thin_walls():
    points = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]
    mesh = Mesh(points, {"quad": [[0, 1, 4, 3], [1, 2, 5, 4]]}, {"out": [[2, 5]], "door": [[1, 4]]})
    walls = {"boundary.type": "wall", "boundary out.type": "outflow", "boundary door.type": "wall", "mesh.refine": 1}
    solver = Solver(GAS, walls, mesh=mesh)
    boundaries = solver.boundaries()
    assert solver.mesh.cell_count == 8 and solver.fields()["velocity"].tolist() == [[2, 0, 0]] * 8
    assert boundaries["out"].flows["mass"] == pytest.approx(2) and boundaries["out"].force == pytest.approx([1, 0, 0])
    assert boundaries["door"].area == 2 and boundaries["door"].flows["mass"] == 0


def test_a_case_file_can_start_from_what_meshio_wrote(tmp_path):
    pytest.importorskip("meshio")
    first = Solver("rotation", SMALL)
    first.to_meshio().write(tmp_path / "start.vtu")
    (tmp_path / "é.ini").write_text(qpmuscl.builtin_cases()["rotation"])
    second = Solver(tmp_path / "é.ini", {"mesh.source": tmp_path / "start.vtu", "initial.u": 'array("u")'})
    np.testing.assert_array_equal(second.field("u"), first.field("u"))


def test_warnings_are_pythons_and_point_at_the_caller():
    with pytest.warns(qpmuscl.Warning, match="fronts undo the diffusion") as seen:
        Solver("rotation-fronts", WARNS)
    assert seen[0].filename == __file__


def test_errors_have_the_librarys_message_and_leave_the_solver_usable():
    with pytest.raises(qpmuscl.Error, match="did you mean"):
        Solver("rotation", {"scheme.methd": "qp"})
    solver = Solver("rotation", SMALL | {"source.u": "sqrt(0.1 - t)"})
    with pytest.raises(qpmuscl.Error) as caught:
        solver.advance()
    assert pickle.loads(pickle.dumps(caught.value)).kind == "solution"
    assert np.isfinite(solver.field("u")).all() and 0.05 < solver.time < 0.11


@pytest.mark.parametrize(
    "action, kind",
    [
        (lambda solver: solver.field("pressure"), qpmuscl.Error),
        (lambda solver: solver.field(None), TypeError),
        (lambda solver: solver.set_field("u", np.zeros(491)), ValueError),
        (lambda solver: solver.set_field("u", np.zeros((492, 1))), ValueError),
        (lambda solver: solver.set_field("u", ["a"] * 492), TypeError),
        (lambda solver: solver.set_field("u", np.ma.masked_less(np.arange(492), 1)), ValueError),
        (lambda solver: solver.set_field("u", np.full(492, np.nan)), qpmuscl.Error),
        (lambda solver: solver.advance("1"), TypeError),
        (lambda solver: solver.advance(np.nan), qpmuscl.Error),
        (lambda solver: solver.advance(-1), qpmuscl.Error),
        (lambda solver: solver.advance(max_steps=-1), ValueError),
        (lambda solver: copy.deepcopy(solver), TypeError),
        (lambda solver: Solver("rotation", ["time.end=1"]), TypeError),
        (lambda solver: Solver("rotation", mesh="triangles:1"), TypeError),
        (lambda solver: Solver("rotation", threads=2**32 + 1), ValueError),
        (lambda solver: Solver("rotation", SMALL, backend="gpu"), qpmuscl.Error),
    ],
)
def test_wrong_arguments_raise(action, kind):
    solver = Solver("rotation", SMALL)
    before = solver.field("u")
    with pytest.raises(kind):
        action(solver)
    np.testing.assert_array_equal(solver.field("u"), before)


@pytest.fixture
def ctrl_c_raises():
    """A background job starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_long_advance_lets_other_threads_run_and_yields_to_ctrl_c(ctrl_c_raises):
    solver = Solver("rotation", SMALL | {"time.end": 1e9}, backend="cpu", threads=1)
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        solver.advance(max_steps=MANY_STEPS)
    steps = solver.steps
    assert 0 < steps < MANY_STEPS
    solver.advance(max_steps=1)
    assert solver.steps == steps + 1


def test_threads_may_share_a_solver():
    shared, alone = Solver("rotation", SMALL), Solver("rotation", SMALL)
    threads = [threading.Thread(target=shared.advance, kwargs={"max_steps": 100}) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    alone.advance(max_steps=400)
    np.testing.assert_array_equal(shared.field("u"), alone.field("u"))


def test_objects_can_be_freed_in_any_order():
    for order in itertools.permutations(range(4)):
        mesh = Mesh.open("cartesian:3x3")
        solver, reconstruct = Solver("rotation", mesh=mesh), Reconstruction(mesh)
        uses = [
            copy.copy(mesh).__repr__,
            solver.totals,
            copy.copy(solver).errors,
            lambda r=reconstruct: r(np.ones(9)).size,
        ]
        del mesh, solver, reconstruct
        for k in order:
            uses[k] = None
            gc.collect(0)
            assert all(use() for use in uses if use)


def steps_on_two_threads():
    solver = qpmuscl.Solver("rotation-fronts", {"mesh.source": "triangles:2"}, backend="cpu", threads=2)
    solver.advance(0.1)
    return solver.steps


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_can_use_threads():
    expected = steps_on_two_threads()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(steps_on_two_threads).get(timeout=120) == expected


def test_ctrl_c_in_the_handler_of_messages_loses_neither_itself_nor_the_message():
    def interrupt(frame, *_):
        if frame.f_code.co_name == "_receive":
            raise KeyboardInterrupt  # which also ends the tracing

    before = sys.gettrace()
    with pytest.warns(qpmuscl.Warning, match="fronts undo"), pytest.raises(KeyboardInterrupt):
        sys.settrace(interrupt)
        Solver("rotation-fronts", WARNS, backend="cpu")
    sys.settrace(before)


def test_ctrl_c_is_never_turned_into_another_error():
    solver = qpmuscl.Solver("rotation-fronts", {"mesh.source": "cartesian:8x8"}, backend="cpu", threads=1)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        for k in range(200):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 1e-3 + 7e-6 * k)
                for _ in range(1_000_000):
                    solver.field("u")
    finally:
        signal.signal(signal.SIGALRM, before)


def test_steady_tracers_stop_once_they_have_settled():
    case = "[mesh]\nsource=cartesian:40\n[equation]\ntype=advection\ndiffusivity=1\n[source]\nu=2\n"
    solver = Solver(case + "[boundary]\ntype=dirichlet\nu=0\n[time]\nsteady=true", backend="cpu")
    assert not solver.converged
    solver.advance()
    assert solver.converged and solver.steps < 20
    x = solver.mesh.centroids[:, 0]
    assert solver.field("u") == pytest.approx(x * (1 - x), abs=2e-4)
    assert solver.boundaries()[""].flows["u"] == pytest.approx(2)
