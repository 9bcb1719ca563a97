"""Evaluate a trained model: `python evaluate.py ckpt=RUN_FOLDER`."""

import sys

from sleepnet.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
