import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qpmuscl
from qpmuscl._library import has_run_library

TOP = Path(__file__).parents[2]
TRACERS = """
[mesh]
source = triangles:1
[equation]
type = advection
velocity-x = 0.8 + y
velocity-y = 0.2
tracers = A B
diffusivity-B = 0.004*(1 + x)
[initial]
A = hypot(x - 0.3, y - 0.4) < 0.2
B = 0.2
[source]
A = -3*A*B
B = -3*A*B
[boundary]
type = inflow
A = 0
B = 0.2 + t
[boundary out]
where = x > 0.999
type = outflow
[probes]
p = 0.63, 0.52
[time]
end = 0.6
[output]
frames = 2
"""

needs_runs = pytest.mark.skipif(not has_run_library(), reason="this build has no library for whole runs")
pytestmark = pytest.mark.filterwarnings("ignore::qpmuscl.Notice")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.ini").write_text(TRACERS)


def program(*arguments):
    command = [os.environ["QPMUSCL_PROGRAM"], "run", *arguments, "--backend", "cpu", "--json", "--output", "theirs"]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


def check_history(run, name, table):
    rows = list(csv.DictReader(Path(f"theirs/{name}_{table}.csv").open()))
    ours = run.history(table)
    assert list(ours) == list(rows[0])
    for heading, values in ours.items():
        np.testing.assert_array_equal(values, [float(row[heading] or "nan") for row in rows])


@needs_runs
def test_tracers_have_the_numbers_and_the_frames_of_the_program():
    theirs = program("a.ini")
    with qpmuscl.Run("a.ini", backend="cpu", output="ours") as run:
        assert run.solve().index == Path("ours/a.pvd")
        out, probe = run.solver.boundaries()["out"], run.solver.probes()["p"]
        for key in ("flows", "means", "passed", "volume_flow"):
            assert getattr(out, key) == theirs["boundaries"]["out"][key]
        assert probe.maxima["A"] == theirs["probes"]["p"]["A"]["max"] > 2 * probe.values["A"]
        for table in ("totals", "probes", "boundaries"):
            check_history(run, "a", table)
    assert Path("ours/a_0002.vtu").read_bytes() == Path("theirs/a_0002.vtu").read_bytes()
    with pytest.raises(Exception, match="freed"):
        run.solver.totals()


@needs_runs
def test_a_steady_airfoil_has_the_verdict_of_the_program():
    geometry, case = TOP / "docs/gallery/airfoil.geo", TOP / "docs/gallery/airfoil.ini"
    subprocess.run(["gmsh", "-2", "-clscale", "4", geometry, "-o", "a.msh"], check=True, capture_output=True)
    theirs = program(case, "--mesh", "a.msh")
    with qpmuscl.Run(case, {"mesh.source": "a.msh", "output.frames": 0}, backend="cpu") as run:
        summary = run.solve()
        assert summary.converged and theirs["converged"]
        assert (summary.residual, run.solver.steps) == (theirs["residual"], theirs["steps"])
        check_history(run, "airfoil", "residuals")
    assert not Path("out").exists()


@needs_runs
def test_a_run_goes_on_from_its_checkpoint():
    with qpmuscl.Run("a.ini", backend="cpu", output="whole") as run:
        run.solve()
        whole = run.solver.fields()
    with qpmuscl.Run("a.ini", backend="cpu") as run:
        assert run.advance(17)
        run.save()
    with qpmuscl.Run("a.ini", backend="cpu", restart=True) as run:
        assert run.solver.steps == 17
        run.solve()
        np.testing.assert_array_equal(run.solver.field("B"), whole["B"])


def steps_of_checkpoint(**arguments):
    with qpmuscl.Run("a.ini", backend="cpu", restart=True, **arguments) as run:
        return run.solver.steps


@needs_runs
def test_the_arguments_that_stop_and_save_a_run():
    for name, every, saved in (("seldom", None, 0), ("often", 0, 5)):
        with qpmuscl.Run("a.ini", backend="cpu", output=name, checkpoint_every=every) as run:
            run.advance(5)
        assert steps_of_checkpoint(output=name) == saved
    with qpmuscl.Run("a.ini", backend="cpu", output="short", last_step=7) as run:
        assert not run.solve().stopped_early and run.solver.steps == 7
    with qpmuscl.Run("a.ini", backend="cpu", output="late", wall_time=0) as run:
        assert run.solve().stopped_early and 0 < run.solver.time < 0.6
        steps = run.solver.steps
    assert steps_of_checkpoint(output="late") == steps


@needs_runs
def test_a_run_starts_from_the_state_of_another():
    with qpmuscl.Run("a.ini", backend="cpu", output="first") as run:
        run.solve()
        last = run.solver.field("B")
    with qpmuscl.Run("a.ini", backend="cpu", start_from=Path("first/a_checkpoint.h5")) as run:
        assert run.solver.time == 0 and np.ptp(last) > 0.1
        np.testing.assert_array_equal(run.solver.field("B"), last)


@needs_runs
def test_the_arguments_that_choose_the_mesh_and_the_hardware():
    mesh = qpmuscl.Mesh.open("cartesian:5x4")
    with qpmuscl.Run("a.ini", mesh=mesh, backend="cpu", precision="single", threads=1) as run:
        run.solve()
        assert run.solver.mesh.cell_count == 20
    assert 'type="Float32" Name="A"' in Path("out/a/a_0000.vtu").read_text()
    for kind in (qpmuscl.Run, qpmuscl.Solver):
        for name, value in (("simd", "abacus"), ("threads", 10**6), ("backend", "abacus"), ("precision", "abacus")):
            with pytest.raises(qpmuscl.Error, match=f"{value}|{name}"):
                kind("a.ini", **{"backend": "cpu", name: value})
        with pytest.raises(ValueError, match="device"):
            kind("a.ini", device=-1)


@needs_runs
def test_only_a_run_of_the_case_itself_replaces_its_results():
    def folders_after(action, **arguments):
        with qpmuscl.Run("a.ini", backend="cpu", output="o", **arguments) as run:
            action(run)
        return sum(path.is_dir() for path in Path("o").iterdir())

    def solve_another(run):
        run.solver.set_field("A", np.zeros(run.solver.mesh.cell_count))
        run.solve()

    solve = qpmuscl.Run.solve
    assert [folders_after(action) for action in (solve, solve, solve_another, solve)] == [0, 0, 1, 2]
    assert folders_after(solve_another, overwrite=True) == folders_after(solve, overwrite=True) == 2
    with pytest.warns(qpmuscl.Notice, match="kept in o/a_earlier_3"):
        assert folders_after(lambda run: run.advance(3)) == 3


@needs_runs
def test_frames_and_rows_have_the_fields_that_were_set_at_their_time():
    meshio = pytest.importorskip("meshio")
    with qpmuscl.Run("a.ini", {"scheme.dt": 0.01, "output.every": 30}, backend="cpu", output="o") as run:
        for value, steps in ((0.5, 30), (0.25, 30), (0.125, 0)):
            run.solver.set_field("A", np.full(run.solver.mesh.cell_count, value))
            run.advance(steps)
        run.solve()
        np.testing.assert_allclose(run.history("totals")["A"], [0.5, 0.25, 0.125], rtol=1e-13)
        np.testing.assert_array_equal(run.history("probes")["p.A"], [0.5, 0.25, 0.125])
    for frame, value in enumerate((0.5, 0.25, 0.125)):
        assert np.all(meshio.read(f"o/a_000{frame}.vtu").cell_data["A"][0] == value)
    assert Path("o/a.pvd").read_text().count("<DataSet") == 3


@needs_runs
def test_a_gas_that_was_set_stays_at_rest_between_outflows(tmp_path):
    keys = {"mesh.source": "cartesian:20", "initial.pressure": 1, "boundary.type": "outflow", "time.end": 1}
    with qpmuscl.Run("blast", keys, output=tmp_path / "set", last_step=3) as run:
        run.solver.set_field("pressure", np.full(20, 2.0))
        run.solve()
    stored = {"output": tmp_path / "set", "restart": True}
    for options in stored, {"output": tmp_path / "new", "start_from": tmp_path / "set" / "blast_checkpoint.h5"}:
        with qpmuscl.Run("blast", keys, **options) as run:
            run.solve()
            assert run.solver.field("pressure") == pytest.approx(2, abs=1e-12)


@needs_runs
def test_a_restart_keeps_the_flows_that_were_set():
    def open_run(**arguments):
        return qpmuscl.Run(
            "rotation-fronts",
            {"mesh.source": "triangles:1", "time.end": 1, "output.frames": 2},
            backend="cpu",
            **arguments,
        )

    with open_run(output="whole") as run:
        flows = run.solver.mesh.faces.normals @ [0.1, 0, 0]
        run.solver.set_face_flows(flows)
        run.solve()
        whole = run.solver.field("u")
    with open_run() as run:
        run.solver.set_face_flows(flows)
        run.advance(1)
        run.save()
    with open_run(restart=True) as run:
        run.solve()
        np.testing.assert_array_equal(run.solver.field("u"), whole)


@needs_runs
def test_a_restart_refuses_flows_for_faces_in_another_order():
    keys = {"mesh.source": "checkerboard:6", "time.end": 1}
    with qpmuscl.Run("rotation-fronts", keys, backend="cpu", last_step=1) as run:
        run.solver.set_face_flows(run.solver.mesh.faces.normals @ [0.1, 0, 0])
        run.solve()
        same_cells = qpmuscl.Mesh(run.solver.mesh.points, {"quad": run.solver.mesh.cells.nodes.reshape(-1, 4)})
    with pytest.raises(qpmuscl.Error, match="in another order"):
        qpmuscl.Run("rotation-fronts", keys, mesh=same_cells, backend="cpu", restart=True)


@needs_runs
def test_a_run_keeps_its_folder_after_a_change_of_directory(tmp_path):
    Path("elsewhere").mkdir()
    with qpmuscl.Run("a.ini", backend="cpu", output="o") as run:
        os.chdir("elsewhere")
        assert run.solve().index.samefile(tmp_path / "o/a.pvd")
    assert (tmp_path / "o/a_0002.vtu").exists() and not list(Path().iterdir())


@needs_runs
def test_a_steady_run_that_has_not_settled_warns():
    settings = {"mesh.source": "cartesian:15x5", "time.end": None, "time.steady": True, "time.max-steps": 20}
    with qpmuscl.Run("step", settings, backend="cpu") as run, pytest.warns(qpmuscl.Warning, match="NOT settled"):
        assert not run.solve().converged


@needs_runs
def test_it_reads_the_formats_of_the_build():
    for name in ("node-set.exo", "old-ngon.cgns"):
        assert "inlet" in qpmuscl.Mesh.open(TOP / "tests/data/odd" / name).groups


@pytest.mark.skipif(has_run_library(), reason="this build has the library for whole runs")
def test_a_package_from_pip_says_what_it_lacks():
    for attempt in (lambda: qpmuscl.Run("a.ini"), lambda: qpmuscl.Mesh.open("a.cgns")):
        with pytest.raises(qpmuscl.Error, match="VTK"):
            attempt()


def test_a_bar_shows_the_progress(capsys):
    qpmuscl.Solver("a.ini", backend="cpu").advance(progress=True)
    assert "#] 100%" in capsys.readouterr().err


def example(name, *arguments):
    pytest.importorskip("matplotlib")
    command = [sys.executable, "-B", TOP / "docs/examples" / name, *arguments]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return [float(number) for number in re.findall(r"\d+\.?\d*(?:e-\d+)?", output)]


def test_the_example_of_a_convergence_study():
    first_order, _, vertex, _, fronts, order = example("convergence.py")
    assert fronts < vertex < first_order and order > 1
    assert Path("convergence.png").stat().st_size > 10000


@needs_runs
def test_the_example_of_a_coupled_flow():
    assert example("coupled_flow.py")[0] < 0.004


@needs_runs
def test_the_example_of_residence_times():
    text = (TOP / "docs/examples/tank.ini").read_text().replace("source = tank", f"source = {TOP}/tests/data/foam/tank")
    Path("tank.ini").write_text(text.replace("= 1e-7", "= 1e-9").replace("end = 400", "end = 12000"))
    space_time, median = example("residence_times.py")
    assert space_time == 550 and 200 < median < space_time
    with qpmuscl.Run(TOP / "docs/examples/age.ini", {"mesh.source": TOP / "tests/data/foam/tank"}) as run:
        assert run.solve().imbalance < 1e-6
        assert run.solver.boundaries()["outlet"].means["age"] == pytest.approx(550, rel=1e-5)
    answer = [float(row["outlet.mean-dye"]) for row in csv.DictReader(Path("out/tank/tank_boundaries.csv").open())]
    assert np.max(np.maximum.accumulate(answer) - answer) < 1e-4 and answer[-1] > 0.999


@needs_runs
def test_a_run_counts_from_its_start():
    text = "[mesh]\nsource=cartesian:4\n[equation]\ntype=advection\n[initial]\nu=t\n"
    text += "[source]\nu=2*t\n[boundary]\ntype=wall\n"
    with qpmuscl.Run(text, {"time.start": -1, "time.end": 0, "output.frames": 0}) as run:
        assert run.solver.start_time == run.solver.time == -1
        while run.advance(100, progress=True):
            pass
        assert run.solver.totals()["u"] == pytest.approx(-1 - 1)


@needs_runs
def test_the_program_goes_on_with_steady_tracers_in_a_callers_flows(program):
    text = "[mesh]\nsource=cartesian:9\n[equation]\ntype=advection\n[source]\nu=1\n"
    Path("a.ini").write_text(text + "[boundary]\ntype=inflow\nu=0\n[time]\nsteady=true")
    with qpmuscl.Run("a.ini", output="kept") as run:
        run.solver.set_face_flows(2 * run.solver.mesh.faces.normals[:, 0])
        run.save()
    command = [program, "run", "a.ini", "--output", "kept", "--restart", "--json"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert summary["converged"] and summary["fields"]["u"]["max"] == pytest.approx(0.5)
