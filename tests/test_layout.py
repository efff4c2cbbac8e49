import ast
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parent.parent
FOLDERS = sorted({path.parent for path in ROOT.glob("tidwatch/*/**/*.py")})


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: str(path.relative_to(ROOT)))
def test_a_folder_says_what_belongs_in_it_and_stands_in_the_tree(folder):
    said = ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
    assert re.fullmatch(r".+\n\nMay import: .+", said)
    top, *inner = folder.relative_to(ROOT / "tidwatch").parts
    branch = re.search(rf"\n  {top}/.*(\n    .*)*", (ROOT / "docs/architecture.md").read_text())
    assert all(f" {name}/" in branch[0] for name in (top, *inner))


def test_the_citation_is_valid_and_of_this_version():
    schema = ("--builtin-schema", "vendor.citation-file-format", "--default-filetype", "yaml")
    citation = ROOT / "CITATION.cff"
    subprocess.run([sys.executable, "-m", "check_jsonschema", *schema, citation], check=True)
    assert yaml.safe_load(citation.read_text())["version"] == version("tidwatch")
