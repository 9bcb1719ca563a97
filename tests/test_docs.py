import pkgutil
import re
from dataclasses import fields
from importlib import import_module
from pathlib import Path

import pytest

from scripts import feature_table
from sleepnet.training.settings import ModelSettings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CARD = ROOT / "sleepnet" / "models" / "pretrained" / "belt-minutes.md"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, CARD], ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[2:] if f"docs/{page.name}" not in readme] == []


def test_the_feature_table_is_that_of_the_code():
    assert feature_table.PAGE.read_text(encoding="utf-8") == feature_table.updated_page()


def test_every_model_key_is_documented():
    page = (ROOT / "docs" / "reference" / "training.md").read_text(encoding="utf-8")
    assert [key.name for key in fields(ModelSettings) if f".{key.name}`" not in page] == []


@pytest.mark.parametrize(
    "init", sorted(ROOT.glob("sleepnet/*/__init__.py")), ids=lambda p: p.parent.name
)
def test_what_a_package_says_that_it_offers_is_there(init):
    package = f"sleepnet.{init.parent.name}"
    listed = import_module(package).__doc__.partition("\n- ")[2]
    for name in re.findall(r"`([a-z][\w.]*)`", listed):
        assert pkgutil.resolve_name(f"{package}.{name}")
