"""Exports whose columns have no names, or none that a plain table would have.

Each module only says where its rows begin and what its columns are. `export` then hands them to
the reader of tables.
"""
