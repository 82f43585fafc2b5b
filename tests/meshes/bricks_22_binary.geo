Include "bricks.inc";
Mesh.MshFileVersion = 2.2;
Mesh.Binary = 1;
Mesh.SaveParametric = 1;
