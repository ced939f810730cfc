// Forsyth, Wu and Pruess (1995), Problems 5 and 6: layered soil with a lens above a liner. Metres.
// The including file sets `far`, the cell size away from the plume, and `water_table`, the
// elevation of a plane that the cells must follow, or 0 for none.
SetFactory("OpenCASCADE");
e = 1e-6;

Box(1) = {0, 0, 0, 8, 8, 5.6};
Box(2) = {0, 0, 5.6, 8, 8, 0.5};
Box(3) = {0, 0, 6.1, 8, 8, 0.4};
Box(4) = {1, 1, 4, 2, 2, 1};
Box(5) = {0, 0, 2, 3, 3, 0.85};
Box(6) = {2.73, 0, 2.85, 0.27, 2.73, 1.15};
Box(7) = {0, 2.73, 2.85, 3, 0.27, 1.15};
If (water_table > 0)
  Box(8) = {0, 0, 0, 8, 8, water_table};
EndIf
Rectangle(1000) = {0, 0, 6.5, 2.25, 2.25};
BooleanFragments{ Volume{:}; Surface{1000}; Delete; }{}

top() = Volume In BoundingBox{-e, -e, 6.1 - e, 8 + e, 8 + e, 6.5 + e};
second() = Volume In BoundingBox{-e, -e, 5.6 - e, 8 + e, 8 + e, 6.1 + e};
lens() = Volume In BoundingBox{1 - e, 1 - e, 4 - e, 3 + e, 3 + e, 5 + e};
floor() = Volume In BoundingBox{-e, -e, 2 - e, 3 + e, 3 + e, 2.85 + e};
wall_x() = Volume In BoundingBox{2.73 - e, -e, 2.85 - e, 3 + e, 3 + e, 4 + e};
wall_y() = Volume In BoundingBox{-e, 2.73 - e, 2.85 - e, 3 + e, 3 + e, 4 + e};
subsoil() = Volume{:};
subsoil() -= {top(), second(), lens(), floor(), wall_x(), wall_y()};

Physical Volume("subsoil") = {subsoil()};
Physical Volume("topsoil") = {top()};
Physical Volume("second layer") = {second()};
Physical Volume("lens") = {lens()};
Physical Volume("liner floor") = {floor()};
Physical Volume("liner wall x") = {wall_x()};
Physical Volume("liner wall y") = {wall_y()};
Physical Surface("recharge") = Surface In BoundingBox{-e, -e, 6.5 - e, 2.25 + e, 2.25 + e, 6.5 + e};
Physical Surface("bank") = Surface In BoundingBox{8 - e, -e, -e, 8 + e, 8 + e, 6.5 + e};

// Fine cells where the plume goes.
Field[1] = Box;
Field[1].XMin = 0; Field[1].XMax = 3.8;
Field[1].YMin = 0; Field[1].YMax = 3.8;
Field[1].ZMin = 2.6; Field[1].ZMax = 6.5;
Field[1].VIn = 0.16; Field[1].VOut = far; Field[1].Thickness = 1.5;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
