"""One module a topic, each run as `python -m scripts.benchmarks.TOPIC`."""

from pathlib import Path

TOPIC_FOLDERS = [str(Path(__file__).parent / name) for name in ("validity", "cost")]
# So that a topic's command does not need its folder.
__path__ += TOPIC_FOLDERS
