// The unit disk, too coarse for a fast flow.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Mesh.MeshSizeMin = 0.06;
Mesh.MeshSizeMax = 0.06;
