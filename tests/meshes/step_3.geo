Include "step.inc";
Mesh.MeshSizeMin = 0.1;
Mesh.MeshSizeMax = 0.1;
