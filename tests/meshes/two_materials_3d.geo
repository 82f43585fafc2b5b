// A block with a round inclusion and a notch, with groups of cells and of inner and outer facets.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 1, 1};
Sphere(2) = {0.5, 0.5, 0.5, 0.3};
Box(3) = {1.4, 0.5, 0.5, 1, 1, 1};
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{3}; Delete;};
parts() = BooleanFragments{Volume{4, 2}; Delete;}{};
Physical Volume(1) = {2};
Physical Volume(2) = {parts()};
Physical Surface(1) = Abs(Boundary{Volume{2};});
Physical Surface(2) = Abs(CombinedBoundary{Volume{parts()};});
Physical Surface(3) = Surface In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 1.1};
Mesh.MeshSizeMax = 0.45;
