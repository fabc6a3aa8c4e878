"""From tables to past fixings."""
