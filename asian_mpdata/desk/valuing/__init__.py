"""From trades and their markets to marks."""
