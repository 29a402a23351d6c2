"""Opens the frames of a qpmuscl run.

    paraview --script=THIS_FILE
    pvpython THIS_FILE [PICTURE.png]
"""

import os
import sys

from paraview import servermanager, simple

# A run writes its own values in place of these.
NAME = "rotation"
INDEX = ".pvd"
FOLDER = "."
FIELD = "u"
DIMENSION = 2
SIZE = 1.0
ZOOM = 1.0
CENTRE = [0.5, 0.5, 0.0]
UP = [0.0, 1.0, 0.0]
TOWARDS = [0.0, 0.0, 1.0]

# The frames lie beside this script, also after the folder has moved.
beside = os.path.dirname(os.path.abspath(globals().get("__file__", "")))
folder = beside if os.path.exists(os.path.join(beside, NAME + INDEX)) else FOLDER
frames = simple.OpenDataFile(os.path.join(folder, NAME + INDEX), registrationName=NAME)
view = simple.GetActiveViewOrCreate("RenderView")
scene = simple.GetAnimationScene()
scene.UpdateAnimationUsingDataTimeSteps()
scene.GoToLast()

shown = frames
if DIMENSION == 3:
    shown = simple.Clip(registrationName="half", Input=frames)
    shown.ClipType.Origin = CENTRE
    shown.ClipType.Normal = TOWARDS
display = simple.Show(shown, view)
display.LineWidth = 12
simple.ColorBy(display, ("CELLS", FIELD))
display.SetScalarBarVisibility(view, True)

# One scale for all times, from the first frame and the last.
ranges: list[float] = []
for time in (scene.StartTime, scene.EndTime):
    frames.UpdatePipeline(time)
    ranges.extend(frames.CellData[FIELD].GetRange())
colours = simple.GetColorTransferFunction(FIELD)
presets = servermanager.vtkSMTransferFunctionPresets.GetInstance()
for preset in ("Viridis (matplotlib)", "Viridis"):  # ParaView 6.1 has only the second name
    if presets.HasPreset(preset):
        colours.ApplyPreset(preset, True)
        break
colours.RescaleTransferFunction(min(ranges), max(ranges))
colours.AutomaticRescaleRangeMode = "Never"
clock = simple.AnnotateTimeFilter(registrationName="time", Input=frames)
simple.Show(clock, view)
simple.SetActiveSource(shown)

picture = sys.argv[-1] if getattr(sys, "argv", None) and sys.argv[-1].endswith(".png") else None
if picture:
    view.ViewSize = [1200, 800]
simple.Render(view)
tilt = 0.35 if DIMENSION == 3 else 0
view.InteractionMode = "3D" if DIMENSION == 3 else "2D"
view.CameraFocalPoint = CENTRE
view.CameraPosition = [CENTRE[k] + SIZE * (TOWARDS[k] + tilt * UP[k]) for k in range(3)]
view.CameraViewUp = UP
view.ResetCamera()
if ZOOM != 1:
    view.CameraFocalPoint = CENTRE
    view.CameraPosition = [CENTRE[k] + 2 * SIZE / ZOOM * (TOWARDS[k] + tilt * UP[k]) for k in range(3)]
    view.CameraParallelScale = 0.35 * SIZE / ZOOM
simple.Render(view)
if picture:
    simple.SaveScreenshot(picture, view)
