// A cube with a cavity: about 500,000 unknowns at degree 2.
SetFactory("OpenCASCADE");
Box(1) = {-1, -1, -1, 2, 2, 2};
Sphere(2) = {0.2, 0.1, 0, 0.4};
BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}
Mesh.MeshSizeMax = 0.0495;
