"""Files to values, and values to files.

- Reading: `recordings.read_recording`, `hypnograms.read_hypnogram`, `events.read_events`,
  `diary.read_diary`, `epoch_tables.read_epoch_table`.
- Their formats: `devices` for recordings, `scorings` for stages and events, `text` for any table.
- Which channel is which, and which files are nights: `channels`, `finding`.
- Writing: `exports` for a scored night, `storage` for anything that must be whole or absent.
"""
