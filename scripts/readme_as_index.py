"""A MkDocs hook that makes the README the site's first page."""

import re
from pathlib import Path

from mkdocs.structure.files import File


def on_files(files, config):
    text = Path(config.config_file_path).with_name("README.md").read_text(encoding="utf-8")
    text = re.sub(r"\[([^\]]+)\]\((?!docs/)[^)]+\)", r"\1", text)  # the site holds docs/ alone
    files.append(File.generated(config, "index.md", content=text.replace("](docs/", "](")))
    return files
