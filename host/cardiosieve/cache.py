"""Where fetched runtimes and built modules are kept."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    return Path(os.environ.get("CARDIOSIEVE_CACHE") or user_cache_path("cardiosieve")).absolute()
