"""One module a topic, each run as `python -m scripts.benchmarks.TOPIC`."""
