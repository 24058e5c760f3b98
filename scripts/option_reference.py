"""Write docs/options.md from the options' declarations."""

from dataclasses import fields
from pathlib import Path

from seqmon.cli.command import SourceOptions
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


def page() -> str:
    commands = all_commands()
    groups: dict[tuple[str, ...], list[str]] = {}
    users: dict[object, list[str]] = {}
    for command in commands:
        for each in {each.name: each for group in (*command.groups, SourceOptions) for each in fields(group)}.values():
            users.setdefault(each, []).append(command.name)
    for each, names in users.items():
        flags = ", ".join(filter(None, [each.metadata["short"], flag_name(each.name)]))
        usage, default = f"{flags} {each.metadata['parser'].metavar}".strip(), shown_default(each)
        row = [f"`{usage}`", each.metadata["help"], default and f"`{default}`"]
        groups.setdefault(tuple(names), []).append("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |")
    preset = ", ".join(f"`{flag_name(name)} {value}`" for name, value in PRESETS["published"].items())
    sections = [
        f"\n## {', '.join(names)}\n\n| Flag | Meaning | Default |\n|---|---|---|\n" + "\n".join(rows) + "\n"
        for names, rows in sorted(groups.items(), key=lambda each: -len(each[0]))
    ]
    return INTRODUCTION.format(preset=preset) + "".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page())
