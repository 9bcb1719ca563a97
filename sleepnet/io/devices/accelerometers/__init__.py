"""The raw files of wearable accelerometers: `gt3x`, `axivity` and `geneactiv`.

Each holds short blocks of samples with a time stamp. `timing` puts the blocks on an even grid,
`blocks` makes a source of them, and `gravity` calibrates it.
"""
