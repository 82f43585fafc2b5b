// The square (-1, 1)² without x > 0 > y.
SetFactory("OpenCASCADE");
Rectangle(1) = {-1, -1, 0, 2, 2};
Rectangle(2) = {0, -1, 0, 1, 1};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
