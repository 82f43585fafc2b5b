// A square plate with a hole. An inclusion of another material lies to the right of the hole.
SetFactory("OpenCASCADE");
Rectangle(1) = {-1, -1, 0, 2, 2};
Rectangle(2) = {-0.55, -0.1, 0, 0.5, 0.5};
Rotate {{0, 0, 1}, {-0.3, 0.15, 0}, Pi / 6} { Surface{2}; }
Rectangle(3) = {0.25, -0.65, 0, 0.45, 0.75};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
BooleanFragments{ Surface{4}; Delete; }{ Surface{3}; Delete; }

inclusion() = Surface In BoundingBox{0.2, -0.7, -1, 0.75, 0.15, 1};
plate() = Surface{:};
plate() -= inclusion();
Physical Surface("plate", 1) = plate();
Physical Surface("inclusion", 2) = inclusion();
Physical Curve("hole", 3) = Curve In BoundingBox{-0.7, -0.25, -1, 0.1, 0.55, 1};
MeshSize{:} = 0.2;
