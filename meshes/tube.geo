// The shock tube of the paper: two cylinders that share the disc at x = 0.
SetFactory("OpenCASCADE");
Cylinder(1) = {-1, 0, 0, 1, 0, 0, 0.2};
Cylinder(2) = {0, 0, 0, 1, 0, 0, 0.2};
BooleanFragments{ Volume{1}; Delete; }{ Volume{2}; Delete; }

left() = Surface In BoundingBox{-1.01, -1, -1, -0.99, 1, 1};
right() = Surface In BoundingBox{0.99, -1, -1, 1.01, 1, 1};
wall() = Abs(CombinedBoundary{ Volume{:}; });
wall() -= {left(), right()};

Physical Surface("left") = {left()};
Physical Surface("right") = {right()};
Physical Surface("wall") = {wall()};
Physical Volume("domain") = {Volume{:}};
