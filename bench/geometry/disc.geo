// The unit disc as a polygon of 24 sides, with a vertex at (1, 0).
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Transfinite Curve{1} = 25;
