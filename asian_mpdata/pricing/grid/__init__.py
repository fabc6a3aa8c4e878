"""Where the rows, columns and steps fall, and the flows between them."""
