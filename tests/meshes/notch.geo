// The square (-1, 1)² with a thin notch from the right side to the origin.
Point(1) = {0, 0, 0};
Point(2) = {1, 0.05, 0};
Point(3) = {1, 1, 0};
Point(4) = {-1, 1, 0};
Point(5) = {-1, -1, 0};
Point(6) = {1, -1, 0};
Point(7) = {1, -0.05, 0};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};
Mesh.MeshSizeMin = 0.05;
Mesh.MeshSizeMax = 0.05;
