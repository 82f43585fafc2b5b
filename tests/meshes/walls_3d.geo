// A cube, each of whose sides is first of all in the group 1.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Physical Volume(1) = {1};
Physical Surface("walls", 1) = {1:6};
Physical Surface("left side", 2) = Surface In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 1.1};
Mesh.MeshSizeMin = 0.4;
Mesh.MeshSizeMax = 0.4;
