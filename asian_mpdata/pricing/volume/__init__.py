"""Prices in three dimensions: two factors, and the running sum."""
