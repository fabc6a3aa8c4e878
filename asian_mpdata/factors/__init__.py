"""Models with two random factors, and how each moves on a grid in x and z."""
