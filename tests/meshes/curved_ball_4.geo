Include "curved_ball.inc";
Mesh.ElementOrder = 4;
Mesh.SecondOrderIncomplete = 1;
Mesh.MshFileVersion = 2.2;
