// A square with the unit disk cut out, whose rim has six facets.
SetFactory("OpenCASCADE");
Rectangle(1) = {-1.5, -1.5, 0, 3, 3};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
rim() = Curve In BoundingBox{-1.1, -1.1, -0.1, 1.1, 1.1, 0.1};
Transfinite Curve{rim()} = 7;
Physical Curve("rim", 1) = {rim()};
Physical Surface(1) = {3};
Mesh.MeshSizeMin = 1;
Mesh.MeshSizeMax = 1;
Mesh.ElementOrder = 6;
