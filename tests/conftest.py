import os
import subprocess
from functools import cache

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

collect_ignore = ["release/data"]


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A function from C source to the path of its program. Rust needs `cc` too, as its linker."""

    @cache
    def compiled(source):
        folder = tmp_path_factory.mktemp("program")
        (folder / "solver.c").write_text(source, encoding="utf-8")
        subprocess.run(["cc", "-o", "solver", "solver.c", "-lm"], cwd=folder, check=True)
        return folder / "solver"

    return compiled
