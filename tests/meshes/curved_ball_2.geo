Include "curved_ball.inc";
Mesh.ElementOrder = 2;
