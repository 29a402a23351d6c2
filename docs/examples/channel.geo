// A channel with a round obstacle. The groups are the names that the case uses.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 3, 1};
Disk(2) = {1, 0.5, 0, 0.15};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Mesh.MeshSizeMax = 0.025;

Physical Curve("inlet") = Curve In BoundingBox{-0.01, -1, -1, 0.01, 2, 1};
Physical Curve("outlet") = Curve In BoundingBox{2.99, -1, -1, 3.01, 2, 1};
Physical Surface("gas") = {3};
