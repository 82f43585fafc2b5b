// So coarse that Gmsh gives a facet near the centre, and nodes that fold it over.
Include "curved_ball.inc";
Mesh.MeshSizeMin = 0.9;
Mesh.MeshSizeMax = 0.9;
Mesh.ElementOrder = 4;
