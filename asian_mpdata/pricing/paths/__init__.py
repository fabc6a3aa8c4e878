"""The solver for contracts that may pay or end on each date, on one factor."""
