Include "bricks.inc";
Mesh.MshFileVersion = 2.2;
Mesh.ElementOrder = 2;
