// Forsyth, Wu and Pruess (1995), Problem 3.
Include "strip_on_layers.geo";
