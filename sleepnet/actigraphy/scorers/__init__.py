"""The published sleep/wake rules, as scorers of whole recordings."""
