// Forsyth, Wu and Pruess (1995), Problem 4: a sand box in clay, above sand. Metres.
// The second coordinate is elevation.
SetFactory("OpenCASCADE");
e = 1e-6;

Rectangle(1) = {0, 0, 0, 5, 1};
Rectangle(2) = {0, 1, 0, 5, 2};
Rectangle(3) = {1, 2, 0, 3, 1};
BooleanFragments{ Surface{:}; Delete; }{}

upper() = Surface In BoundingBox{1 - e, 2 - e, -e, 4 + e, 3 + e, e};
lower() = Surface In BoundingBox{-e, -e, -e, 5 + e, 1 + e, e};
clay() = Surface{:};
clay() -= {upper(), lower()};

Physical Surface("clay") = {clay()};
Physical Surface("upper sand") = {upper()};
Physical Surface("lower sand") = {lower()};
Physical Curve("inflow") = Curve In BoundingBox{1 - e, 3 - e, -e, 4 + e, 3 + e, e};

Mesh.MeshSizeMax = 0.05;
