from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from pm_mnpci.execution import workers


@pytest.mark.parametrize(("platform", "expected"), [("win32", 61), ("linux", 128)])
def test_a_pool_stays_within_the_systems_limit(monkeypatch, platform, expected):
    asked = []

    def pool(count, *arguments, **options):
        asked.append(count)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(workers, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform=platform))
    with workers.local_processes(128):
        assert asked == [expected]
