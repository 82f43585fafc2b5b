// A pentagon with one corner of 203 degrees, at the origin.
Point(1) = {0, 0, 0};
Point(2) = {1, 0.2, 0};
Point(3) = {1, -1, 0};
Point(4) = {-1, -1, 0};
Point(5) = {-1, 0.2, 0};
For i In {1:5}
  Line(i) = {i, i % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
Mesh.MeshSizeMin = 0.05;
Mesh.MeshSizeMax = 0.05;
