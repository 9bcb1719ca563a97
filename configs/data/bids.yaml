# Any BIDS data set of EDF or BDF files with stages in _events.tsv. Integers need data.codes.
layout: bids
path: data/bids
