"""Write docs/options.md from the options' declarations."""

import textwrap
from dataclasses import Field
from pathlib import Path
from typing import Any

from seqmon.cli.command import Command
from seqmon.cli.main import all_commands
from seqmon.options.declare import flag_name, shown_default
from seqmon.options.layers import PRESETS

PAGE = Path(__file__).resolve().parent.parent / "docs" / "options.md"
INTRODUCTION = """# Options

`seqmon --version` prints the version, and `seqmon COMMAND --help` a command's options with examples.

## Config files

`--config FILE.toml` takes the flags' names, with underscores or hyphens. Flags win over the file, and both over a
preset. One file can serve several commands, each of which takes the options that it knows; a name that no command knows
is an error. Paths in it are relative to the file. `configs/` has examples, and [many series](portfolios.md) the form
with named monitors.

`--preset published` is the papers' procedure. It sets {preset}.
"""


def _row(declared: Field[Any]) -> str:
    flags = ", ".join(filter(None, [declared.metadata["short"], flag_name(declared.name)]))
    usage = f"{flags} {declared.metadata['parser'].metavar}".strip()
    default = shown_default(declared)
    cells = [f"`{usage}`", declared.metadata["help"], default and f"`{default}`"]
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |\n"


def _section(command: Command, described: dict[Field[Any], str]) -> str:
    """An option is described under the first command that takes it; `described` keeps track."""
    rows = []
    shared: dict[str, list[str]] = {}
    for each in command.declared_options():
        if each in described:
            shared.setdefault(described[each], []).append(f"`{flag_name(each.name)}`")
        else:
            described[each] = command.name
            rows.append(_row(each))
    usage = " ".join(filter(None, ["seqmon", command.name, command.argument]))
    parts = [f"## {command.name}\n", f"`{usage}`: {(command.run.__doc__ or '').splitlines()[0]}\n"]
    if rows:
        parts.append("| Flag | Meaning | Default |\n|---|---|---|\n" + "".join(rows))
    for name, flags in shared.items():
        sentence = f"As for [{name}](#{name}): {', '.join(flags)}."
        parts.append(textwrap.fill(sentence, 120, break_on_hyphens=False) + "\n")
    return "\n" + "\n".join(parts)


def page() -> str:
    described: dict[Field[Any], str] = {}
    preset = ", ".join(f"`{flag_name(name)} {value}`" for name, value in PRESETS["published"].items())
    return INTRODUCTION.format(preset=preset) + "".join(_section(each, described) for each in all_commands())


if __name__ == "__main__":
    PAGE.write_text(page())
