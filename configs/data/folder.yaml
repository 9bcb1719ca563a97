# Your own recordings, paired with hypnograms by name or by data.manifest. Needs data.path=DIR.
layout: folder
