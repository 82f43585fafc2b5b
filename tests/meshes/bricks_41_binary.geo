Include "bricks.inc";
Mesh.MshFileVersion = 4.1;
Mesh.Binary = 1;
Mesh.ElementOrder = 3;
