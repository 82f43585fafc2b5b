// Two unit cubes side by side, in groups that overlap. The bricks_*.geo files save them in each of
// Gmsh's formats.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Box(2) = {1, 0, 0, 1, 1, 1};
Coherence;
Physical Volume("left", 1) = {1};
Physical Volume("both", 2) = {1, 2};
Physical Surface("wall", 3) = Surface In BoundingBox{0.9, -1, -1, 1.1, 2, 2};
Physical Surface("across x", 4) = {Surface In BoundingBox{-1, -1, -1, 0.1, 2, 2},
                                   Surface In BoundingBox{0.9, -1, -1, 1.1, 2, 2}};
MeshSize{:} = 2;
