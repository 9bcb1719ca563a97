import importlib.metadata

import pytest

from sleepnet.core.errors import InputError, import_extra, install_advice


def test_a_missing_extra_is_installed_by_its_libraries_names(monkeypatch):
    lines = ["numpy>=2", "av>=12; extra == 'video'", 'six<2,>=1; extra == "video"']
    monkeypatch.setattr(importlib.metadata, "requires", lambda _: [*lines, "av; extra == 'test'"])
    with pytest.raises(InputError) as caught:
        import_extra("no_such_library", extra="video", purpose="Reading a video")
    assert str(caught.value).endswith('no_such_library. Run: pip install "av>=12" "six<2,>=1"')


def test_a_checkout_that_was_never_installed_is_told_to_install_itself(monkeypatch):
    def not_installed(name):
        raise importlib.metadata.PackageNotFoundError(name)

    monkeypatch.setattr(importlib.metadata, "requires", not_installed)
    assert install_advice("train").endswith('pip install ".[train]"')
