// Format 2.2 has no room for the groups if all elements are saved.
Include "halves.geo";
Mesh.MshFileVersion = 2.2;
Mesh.SaveAll = 1;
