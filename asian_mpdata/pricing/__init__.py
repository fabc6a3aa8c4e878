"""From a contract and a market to grids and Courant fields, and back to a value and its Greeks."""
