"""The manual as a site: `make docs`. Its root is the repository's, so links work in both."""

from typing import Any

import yaml

import sleepnet
from sleepnet.cli import COMMANDS, HYDRA_COMMANDS, command_parser
from sleepnet.experiments.config.schema import SCHEMAS, values_of

project = "sleepnet"
release = sleepnet.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**", "data/README.md", "sleepnet/models/pretrained/*.md"]
exclude_patterns = [".*", "outputs", "site", "data/*/"]
myst_heading_anchors = 4
myst_enable_extensions = ["html_image"]
autodoc_typehints = "none"
napoleon_use_ivar = True
default_role = "code"
html_theme = "furo"
html_show_copyright = False


def _commands() -> str:
    return "\n".join(
        f"## sleepnet {name}\n\n```text\n{command_parser(name).format_help()}```\n"
        for name in COMMANDS
        if name not in HYDRA_COMMANDS
    )


def _defaults() -> str:
    texts = {name: yaml.safe_dump(values_of(schema())) for name, schema in SCHEMAS.items()}
    return "\n".join(
        f"## Every key of {name}.py\n\n```yaml\n{text}```\n" for name, text in texts.items()
    )


def _names() -> str:
    return "\n".join(
        f"```{{eval-rst}}\n.. autoclass:: sleepnet.{name}\n   :members:\n```\n"
        if name[0].isupper()
        else f"```{{eval-rst}}\n.. autofunction:: sleepnet.{name}\n```\n"
        for name in sorted(sleepnet.__all__, key=lambda name: (name[0].isupper(), name))
    )


def _fill_in(app: Any, page: str, source: list[str]) -> None:
    for name, listing in (("commands", _commands), ("defaults", _defaults), ("names", _names)):
        if f"<!-- {name}: " in source[0]:
            source[0] += f"\n{listing()}"


def setup(app: Any) -> None:
    app.connect("source-read", _fill_in)
