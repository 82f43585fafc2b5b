Include "bricks.inc";
Mesh.MshFileVersion = 4.1;
Mesh.NbPartitions = 3;
Mesh.PartitionCreateGhostCells = 1;
