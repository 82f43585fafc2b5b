// The unit disk, fine enough for multigrid to have several levels.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Mesh.MeshSizeMax = 0.035;
