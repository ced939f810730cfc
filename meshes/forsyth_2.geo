// Forsyth, Wu and Pruess (1995), Problem 2.
Include "strip_on_layers.geo";
