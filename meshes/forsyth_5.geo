// Forsyth, Wu and Pruess (1995), Problem 5.
far = 0.6;
water_table = 0;
Include "lined_block.geo";
