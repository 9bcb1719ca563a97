"""The network under torch and Lightning, which no other package imports."""
