Include "bricks.inc";
Mesh.MshFileVersion = 4.1;
Mesh.SaveParametric = 1;
Mesh.SaveAll = 1;
