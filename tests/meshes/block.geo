// The cube (-1, 1)³ in unstructured cells, fine enough for multigrid to have several levels.
SetFactory("OpenCASCADE");
Box(1) = {-1, -1, -1, 2, 2, 2};
Mesh.MeshSizeMax = 0.22;
