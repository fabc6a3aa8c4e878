"""From tables to quotes, and through checks to a market."""
