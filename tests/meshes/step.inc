// The box (-1, 1)² × (0, 1) without x > 0 > y.
SetFactory("OpenCASCADE");
Box(1) = {-1, -1, 0, 2, 2, 1};
Box(2) = {0, -1, 0, 1, 1, 1};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
