"""Train the network and evaluate it: `python train.py data=folder data.path=DIR fold=all`."""

import sys

from sleepnet.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
