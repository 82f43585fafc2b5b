// The L-shape, with a group for one of the sides that end at its re-entrant corner.
Include "lshape.inc";
Physical Curve("ledge", 1) = Curve In BoundingBox{-0.1, -0.1, -1, 1.1, 0.1, 1};
Physical Surface(1) = Surface{:};
Mesh.MeshSizeMin = 0.5;
Mesh.MeshSizeMax = 0.5;
