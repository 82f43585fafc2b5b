// A square with a hole: about 500,000 unknowns at degree 2.
SetFactory("OpenCASCADE");
Rectangle(1) = {-1, -1, 0, 2, 2};
Disk(2) = {0.2, 0.1, 0, 0.3};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
Mesh.MeshSizeMax = 0.0072;
