// Forsyth, Wu and Pruess (1995), Problem 6. Water also rises everywhere from the water table.
far = 0.35;
water_table = 2;
Include "lined_block.geo";
