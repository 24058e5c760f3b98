"""What the cells of any format mean: which column, which time, which series; numbers and dates."""
