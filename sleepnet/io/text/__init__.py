"""The one door to delimited text and Excel: decoding, tables, numbers and dates."""
