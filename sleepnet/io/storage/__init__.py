"""Files that are whole or absent: atomic writes, versioned archives and digests."""
