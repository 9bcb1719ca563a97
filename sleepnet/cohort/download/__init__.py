"""Getting the open cohorts.

- `catalogue` declares each one, and `index` turns a server's list into nights.
- `nights.download` fetches them, and `slim` cuts each down to what sleepnet reads.
"""
