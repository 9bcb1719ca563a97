"""The page, tables and records of one scored night."""
