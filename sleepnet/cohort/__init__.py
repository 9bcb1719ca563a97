"""Many nights: finding, pairing, caching, auditing and simulating them."""
