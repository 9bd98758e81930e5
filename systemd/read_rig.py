"""Prints, for the installer, a rig file's output pins and whether its camera is triggered.

It uses the standard library alone, because a dry run comes before anything is installed.
"""

import re
import sys
import tomllib
from pathlib import Path


def pins_and_trigger(path: Path) -> tuple[list[int], bool]:
    content = path.read_bytes()
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if utf16 else "utf-8", "replace")
    # As lenient as the daemon about the stray marks of text that was pasted in
    text = re.sub("[\xa0\u3000\ufeff\u200b\x1a\0]", " ", re.sub(r"\r+\n?", "\n", text))
    rig = tomllib.loads(text)
    pins = []
    for name, output in dict(rig.get("outputs", {})).items():
        pin = output.get("pin") if isinstance(output, dict) else None
        if type(pin) is not int or not 0 <= pin <= 27:
            raise ValueError(f"[outputs.{name}] pin must be a BCM number from 0 to 27")
        pins.append(pin)
    return sorted(pins), bool(dict(rig.get("camera", {})).get("external_trigger"))


if __name__ == "__main__":
    try:
        pins, triggered = pins_and_trigger(Path(sys.argv[1]))
    except (OSError, ValueError, TypeError) as error:
        sys.exit(f"Error: {sys.argv[1]}: {error}. Correct the file, or name another with --rig.")
    print(",".join(map(str, pins)), int(triggered), sep=";")
