// A plate with a round inclusion and a hole, with groups of cells and of inner and outer facets.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Disk(2) = {0.5, 0.5, 0, 0.3};
Disk(3) = {1.5, 0.45, 0, 0.2};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{3}; Delete;};
parts() = BooleanFragments{Surface{4, 2}; Delete;}{};
Physical Surface(1) = {2};
Physical Surface(2) = {parts()};
Physical Curve(1) = Abs(Boundary{Surface{2};});
Physical Curve(2) = Abs(CombinedBoundary{Surface{parts()};});
Physical Curve(3) = Curve In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 0.1};
Mesh.MeshSizeMax = 0.2;
