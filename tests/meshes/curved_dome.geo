// The unit ball above z = 0.5, on its flat base.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1, Pi / 6, Pi / 2};
Physical Surface("roof", 1) = {1};
Physical Surface("base", 2) = {2};
Physical Volume(1) = {1};
Mesh.MeshSizeMin = 0.6;
Mesh.MeshSizeMax = 0.6;
