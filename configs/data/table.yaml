# One CSV a night, one row an epoch, with a stage column. Needs data.path=DIR.
layout: table
