Include "curved_ball.inc";
Physical Volume(1) = {1};
Mesh.ElementOrder = 7;
Mesh.Binary = 1;
