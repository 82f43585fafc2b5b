// A plate of height 1 with a hole of radius 1 along z.
SetFactory("OpenCASCADE");
Box(1) = {-1.5, -1.5, 0, 3, 3, 1};
Cylinder(2) = {0, 0, 0, 0, 0, 1, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Surface(1) = Surface In BoundingBox{-1.1, -1.1, -0.1, 1.1, 1.1, 1.1};
Physical Volume(1) = {3};
Mesh.MeshSizeMin = 1.5;
Mesh.MeshSizeMax = 1.5;
Mesh.ElementOrder = 5;
