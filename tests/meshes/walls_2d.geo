// A square with a slit from the right to the centre. Every side is first of all in the group 1.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 0.5, 0}; Point(4) = {0.5, 0.5, 0};
Point(5) = {0, 0.5, 0}; Point(6) = {1, 0.5, 0}; Point(7) = {1, 1, 0}; Point(8) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {5, 1};
Line(6) = {4, 6}; Line(7) = {6, 7}; Line(8) = {7, 8}; Line(9) = {8, 5};
Curve Loop(1) = {1:5}; Plane Surface(1) = {1};
Curve Loop(2) = {6:9, -4}; Plane Surface(2) = {2};
Physical Surface(1) = {1, 2};
Physical Curve("walls", 1) = {1:3, 5:9};
Physical Curve("left side", 2) = {5, 9};
Physical Curve("upper lip", 3) = {6};
Physical Curve("seam", 4) = {4};
Mesh.MeshSizeMax = 0.125;
