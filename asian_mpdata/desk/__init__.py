"""From a desk's files to its marks. Data goes from schema and history down to reports."""
