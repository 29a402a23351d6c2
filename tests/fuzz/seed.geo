// Two squares, meshed apart, and in 3D the blocks over them.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Rectangle(2) = {1, 0.25, 0, 1, 1};
Transfinite Curve{:} = 2;
Transfinite Surface{:};
Recombine Surface{1};
Extrude {0, 0, 1} { Surface{1, 2}; Layers{1}; Recombine; }
Physical Curve("edge") = {1};
Physical Surface("base") = {1, 2};
Physical Volume(3) = {1, 2};
