# PSG-IPA, by the first of its twelve scorers. data/README.md says how to get it.
layout: psg-ipa
path: data/psg-ipa
