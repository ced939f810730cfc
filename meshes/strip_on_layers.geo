// Forsyth, Wu and Pruess (1995), Problems 2 and 3: layered soil with a permeable lens. Metres.
// The second coordinate is elevation.
SetFactory("OpenCASCADE");
e = 1e-6;

Rectangle(1) = {0, 0, 0, 8, 5.6};
Rectangle(2) = {0, 5.6, 0, 8, 0.5};
Rectangle(3) = {0, 6.1, 0, 8, 0.4};
Rectangle(4) = {1, 4, 0, 2, 1};
Point(100) = {2.25, 6.5, 0};
BooleanFragments{ Surface{:}; Point{100}; Delete; }{}

top() = Surface In BoundingBox{-e, 6.1 - e, -e, 8 + e, 6.5 + e, e};
second() = Surface In BoundingBox{-e, 5.6 - e, -e, 8 + e, 6.1 + e, e};
lens() = Surface In BoundingBox{1 - e, 4 - e, -e, 3 + e, 5 + e, e};
subsoil() = Surface{:};
subsoil() -= {top(), second(), lens()};

Physical Surface("subsoil") = {subsoil()};
Physical Surface("topsoil") = {top()};
Physical Surface("second layer") = {second()};
Physical Surface("lens") = {lens()};
Physical Curve("recharge") = Curve In BoundingBox{-e, 6.5 - e, -e, 2.25 + e, 6.5 + e, e};

Mesh.MeshSizeMax = 0.1;
