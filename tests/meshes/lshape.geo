Include "lshape.inc";
Mesh.MeshSizeMin = 0.05;
Mesh.MeshSizeMax = 0.05;
