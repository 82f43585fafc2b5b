// Each cell is listed twice, and the boundary not at all.
Include "curved_disk.inc";
Physical Surface(1) = {1};
Physical Surface(2) = {1};
Mesh.MshFileVersion = 2.2;
Mesh.ElementOrder = 5;
Mesh.SecondOrderIncomplete = 1;
