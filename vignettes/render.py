"""Run the examples in Markdown pages: python -m vignettes.render PAGE...

Blocks marked python, r or sh are run in order in an empty folder, and a text block right after one is its
output. Neighbouring blocks of one language share a process. A saved file that the page shows goes to its figures/.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

_BLOCK = re.compile(r"```(python|r|sh)\n(.*?)```\n(?:\n```text\n.*?```\n)?", re.DOTALL)
_SEPARATOR = "-- end of block --"
_LANGUAGES = {
    "python": ([sys.executable], f'print("{_SEPARATOR}")'),
    "r": (["Rscript"], f'writeLines("{_SEPARATOR}")'),
    "sh": (["bash", "-e", "-o", "pipefail"], f'echo "{_SEPARATOR}"'),
}


def languages(page: str) -> set[str]:
    return {block[1] for block in _BLOCK.finditer(page)}


def render(page: str, folder: Path, environment: Mapping[str, str]) -> str:
    """The page with fresh output."""
    path = os.pathsep.join([str(Path(sys.executable).parent), environment["PATH"]])
    settings = {**environment, "PATH": path, "RETICULATE_PYTHON": sys.executable, "MPLBACKEND": "agg"}
    outputs: list[str] = []
    for language, blocks in groupby(_BLOCK.finditer(page), lambda block: block[1]):
        command, mark = _LANGUAGES[language]
        (folder / "example").write_text("".join(f"{block[2]}{mark}\n" for block in blocks))
        done = subprocess.run([*command, "example"], cwd=folder, env=settings, capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"An example failed:\n{done.stderr}")
        outputs += done.stdout.split(f"{_SEPARATOR}\n")[:-1]

    def with_output(block: re.Match[str]) -> str:
        output = "\n".join(line.rstrip() for line in outputs.pop(0).splitlines())
        return f"```{block[1]}\n{block[2]}```\n" + (f"\n```text\n{output}\n```\n" if output else "")

    return _BLOCK.sub(with_output, page)


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as scratch:
            file.write_text(render(file.read_text(), Path(scratch), os.environ))
            for figure in Path(scratch).glob("*.png"):
                if f"](figures/{figure.name})" in file.read_text():
                    shutil.copy(figure, file.parent / "figures")
