Include "step.inc";
Mesh.MeshSizeMin = 0.4;
Mesh.MeshSizeMax = 0.4;
