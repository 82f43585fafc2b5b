// Two materials side by side, each with its own part of the walls, and ends that match.
For k In {0:2}
  Point(1 + k) = {k / 2, 0, 0, 0.3};
  Point(4 + k) = {k / 2, 1, 0, 0.3};
  Line(1 + k) = {1 + k, 4 + k};
EndFor
For k In {1:2}
  Line(3 + k) = {k, k + 1};
  Line(5 + k) = {3 + k, 4 + k};
  Curve Loop(k) = {3 + k, k + 1, -(5 + k), -k};
  Plane Surface(k) = {k};
  Physical Surface(k) = {k};
  Physical Curve(k) = {3 + k, 5 + k};
EndFor
Periodic Curve{3} = {1} Translate{1, 0, 0};
