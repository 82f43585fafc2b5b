Include "step.inc";
Mesh.MeshSizeMin = 0.2;
Mesh.MeshSizeMax = 0.2;
