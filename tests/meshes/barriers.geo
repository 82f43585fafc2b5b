// The unit disk, with a square target inside it and a barrier that ends inside at both ends.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Rectangle(2) = {-0.5, -0.25, 0, 0.5, 0.5};
Point(10) = {0.4, -0.4, 0};
Point(11) = {0.4, 0.4, 0};
Line(10) = {10, 11};
BooleanFragments{ Surface{1, 2}; Curve{10}; Delete; }{}
Physical Surface(1) = Surface{:};
Physical Curve("target", 2) = Curve In BoundingBox{-0.6, -0.3, -1, 0.1, 0.3, 1};
Physical Curve("barrier", 3) = Curve In BoundingBox{0.3, -0.5, -1, 0.5, 0.5, 1};
Mesh.MeshSizeMax = 0.2;
