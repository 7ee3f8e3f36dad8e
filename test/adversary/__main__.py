"""scripts/env python test/adversary --help"""

import sys
from importlib import import_module
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
sys.path[:1] = [str(TESTS), str(TESTS / "support")]
sys.exit(import_module("adversary.campaign").main())
