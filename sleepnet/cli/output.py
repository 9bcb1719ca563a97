"""What the commands print, and the exit code of a batch."""

import json

from sleepnet.io.storage.atomic import plain


def print_json(content: object) -> None:
    print(json.dumps(plain(content), indent=2))
