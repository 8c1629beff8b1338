"""The code that the README and the manual show."""

import re
import textwrap


def code_blocks(path, language="python"):
    """Return the blocks of one language. Those that cannot run alone are marked ``python3``."""
    pattern = rf"^\.\. code-block:: {language}\n\n((?:(?:   .*)?\n)+)"
    blocks = re.findall(pattern, path.read_text(encoding="utf-8"), re.MULTILINE)
    return [textwrap.dedent(block) for block in blocks]
