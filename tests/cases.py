"""The stored problems. Their answers come from papers, closed forms or other programs, and never from mlstab."""

import json
from pathlib import Path

import mlstab

ROOT = Path(__file__).parent.parent
FOLDER = Path(__file__).parent / "problems"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())


def having(key, *prefixes):
    return [name for name, answer in ANSWERS.items() if key in answer and name.startswith(prefixes or "")]


def path(name):
    return str(FOLDER / f"{name}.toml")


def load(name):
    return mlstab.load(path(name))
