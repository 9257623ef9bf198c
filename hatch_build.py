"""Puts the git commit into a wheel or an sdist that is built from a checkout."""

import runpy
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitStamp(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return  # it runs from the checkout, whose commit will move on
        root = Path(self.root)
        module = runpy.run_path(str(root / "protocols" / "version.py"))
        if commit := module["checked_out_commit"](root):
            self._scratch = tempfile.TemporaryDirectory()  # deleted with this hook
            stamp = Path(self._scratch.name, "commit.txt")
            stamp.write_text(commit + "\n", encoding="utf-8")
            build_data["force_include"][str(stamp)] = module["STAMP"]
