Include "../meshes/lshape.inc";
Mesh.MeshSizeMin = 0.0125;
Mesh.MeshSizeMax = 0.0125;
