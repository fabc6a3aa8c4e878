"""Models: each turns a market into the price as a function of time and of a Brownian motion x."""
