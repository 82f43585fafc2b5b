Include "curved_disk.inc";
Mesh.ElementOrder = 3;
