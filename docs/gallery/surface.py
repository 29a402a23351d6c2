"""For pvpython: draws the surface u = 1/2 of a frame. Usage: surface.py FRAME PICTURE"""

import sys

from paraview import simple

frame = simple.OpenDataFile(sys.argv[1])
surface = simple.Contour(Input=simple.CellDatatoPointData(Input=frame), ContourBy=["POINTS", "u"], Isosurfaces=[0.5])
view = simple.CreateRenderView(ViewSize=[1100, 900], OrientationAxesVisibility=0)
view.UseColorPaletteForBackground = 0
view.Background = [1, 1, 1]
simple.Show(surface, view, ColorArrayName=["POINTS", ""], DiffuseColor=[0.25, 0.6, 0.85], Specular=0.4)
simple.Show(simple.Outline(Input=frame), view, AmbientColor=[0.5, 0.5, 0.5], DiffuseColor=[0.5, 0.5, 0.5])
simple.Render(view)
view.CameraFocalPoint, view.CameraPosition, view.CameraViewUp = [0.5, 0.5, 0.45], [1.7, -2.2, 1.9], [0, 0, 1]
simple.SaveScreenshot(sys.argv[2], view)
