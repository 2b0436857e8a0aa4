"""Reads the manual's sections, its blocks of code, and the changes to the source that its `diff` blocks show."""

import re


def code_blocks(text):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def sections(page):
    """The text of each `##` section of a page, by its title. What comes before the first has the title ""."""
    parts = ["", *re.split(r"^## (.*)\n", page.read_text(), flags=re.MULTILINE)]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def diffs(section):
    """The hunks of each file that a section changes, by path. A hunk is its text before and after.

    A file starts with `--- path`, and `@@` parts its hunks. An empty line is context whose space has been stripped.
    """
    files = {}
    for text in (text for language, text in code_blocks(section) if language == "diff"):
        before, *parts = re.split(r"^--- (\S+)\n", text, flags=re.MULTILINE)
        assert parts, "a diff block must name its file"
        assert not before, "a diff block must start with the name of its file"
        for path, body in zip(parts[::2], parts[1::2], strict=True):
            for hunk in re.split(r"^@@\n", body, flags=re.MULTILINE):
                lines = [line or " " for line in hunk.splitlines()]
                assert {line[0] for line in lines} <= set(" +-"), f"a line of the diff for {path} has no mark"
                old, new = ("".join(f"{line[1:]}\n" for line in lines if line[0] != skipped) for skipped in "+-")
                files.setdefault(path, []).append((old, new))
    return files


def apply(files, root):
    """Make the changes of `diffs` under `root`. Each hunk must match whole lines, exactly once."""
    for name, hunks in files.items():
        path = root / name
        for old, new in hunks:
            if path.exists():
                text = path.read_text()
                assert old, f"a hunk for {name} has no context"
                starts = [found.start() for found in re.finditer(f"(?m)^(?={re.escape(old)})", text)]
                assert len(starts) == 1, f"{name} has these lines {len(starts)} times:\n{old}"
                path.write_text(text[: starts[0]] + new + text[starts[0] + len(old) :])
            else:
                assert not old, f"{name} does not exist"
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(new)
