// A hollow that slopes down to a stream at x = 0: soil 1.5 m deep on tight rock. Metres.
length = 40; width = 24; depth = 1.5;
// The corners of the left and right halves of the ground, and the same on the rock.
x[] = {0, length, length, length, 0, 0};
y[] = {0, 0, width / 2, width, width, width / 2};
z[] = {2.5, 10.5, 8, 10.5, 2.5, 0};
For i In {0 : 5}
  Point(i + 1) = {x[i], y[i], z[i]};
EndFor
For i In {1 : 6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {6, 3};
Curve Loop(1) = {1, 2, -7, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, 3, 4, 5}; Plane Surface(2) = {2};

// Thin layers of prisms, which richardsx splits into tetrahedra.
Extrude {0, 0, -depth} { Surface{1, 2}; Layers{6}; Recombine; }

e = 1e-6;
Physical Volume("soil") = Volume{:};
Physical Surface("ground") = {1, 2};
Physical Surface("stream") = Surface In BoundingBox{-e, -e, -depth - e, e, width + e, 3};
Mesh.MeshSizeMax = 1.2;
