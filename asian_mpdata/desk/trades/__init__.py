"""From rows to legs and positions."""
