import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

import sleepnet
from scripts import feature_table
from scripts.benchmarks import TOPIC_FOLDERS
from sleepnet.experiments.config.schema import SCHEMAS, flattened, values_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "data" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CARDS = sorted((ROOT / "sleepnet" / "models" / "pretrained").glob("*.md"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *CARDS], ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_citation_names_this_release():
    assert f"\nversion: {sleepnet.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_results_give_the_command_of_every_benchmark():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    topics = [topic.name for topic in pkgutil.iter_modules(TOPIC_FOLDERS)]
    assert [topic for topic in topics if f"scripts.benchmarks.{topic}" not in page] == []


def test_the_feature_table_is_that_of_the_code():
    assert feature_table.PAGE.read_text(encoding="utf-8") == feature_table.updated_page()


def test_every_config_key_is_explained():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    keys = {key for schema in SCHEMAS.values() for key in flattened(values_of(schema()))}
    spelled = {key: re.sub(r"^(\w+)\.", r"(\1)?\\.", key) for key in keys}
    assert [key for key in keys if not re.search(f"`'?{spelled[key]}[`=]", text)] == []


@pytest.mark.parametrize(
    "init", sorted(ROOT.glob("sleepnet/*/__init__.py")), ids=lambda p: p.parent.name
)
def test_what_a_package_says_that_it_offers_is_there(init):
    package = f"sleepnet.{init.parent.name}"
    listed = import_module(package).__doc__.partition("\n- ")[2]
    for name in re.findall(r"`([a-z][\w.]*)`", listed):
        assert pkgutil.resolve_name(f"{package}.{name}")
