"""Text, numerals and delimited rows, read in one way for tables of runs and solvers' output."""
