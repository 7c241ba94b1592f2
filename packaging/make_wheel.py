"""Packs an installed tree as a wheel, and prints the file's path.

The wheel has no Python code. pip puts bin/ where it puts scripts, and the rest under the
environment's prefix, so the command finds the driver as it does in any other installation.
"""

import argparse
import base64
import hashlib
import platform
import stat
import zipfile
from pathlib import Path

METADATA = """\
Metadata-Version: 2.1
Name: vkstale
Version: {version}
Summary: A Vulkan driver and checker that finds races and missing flushes in mapped memory
License: MIT
Description-Content-Type: text/markdown

Put `vkstale run --` before the command that runs your tests. The system needs the Vulkan loader,
and Mesa's lavapipe for programs with shaders: `vkstale doctor` checks both. The manual, and the
licences of the libraries that are linked in, are in `share/doc/vkstale`.
"""

WHEEL = """\
Wheel-Version: 1.0
Generator: vkstale
Root-Is-Purelib: false
Tag: {tag}
"""


class Wheel:
    """Writes files into an archive, and keeps the lines that its RECORD needs."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.record: list[str] = []

    def add(self, name: str, contents: bytes, mode: int = 0o644) -> None:
        entry = zipfile.ZipInfo(name)
        entry.external_attr = (stat.S_IFREG | mode) << 16
        self.archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
        digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=")
        self.record.append(f"{name},sha256={digest.decode()},{len(contents)}\n")

    def add_record(self, name: str) -> None:
        self.add(name, "".join([*self.record, f"{name},,\n"]).encode())


def place_of(path: Path) -> Path:
    """Where a file of the tree goes in the wheel's .data folder."""
    if path.parts[0] == "bin":
        return Path("scripts", *path.parts[1:])
    return Path("data", path)


def write_wheel(tree: Path, version: str, output: Path) -> Path:
    name = f"vkstale-{version}"
    tag = f"py3-none-manylinux_2_28_{platform.machine()}"
    path = output / f"{name}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as archive:
        wheel = Wheel(archive)
        for file in sorted(entry for entry in tree.rglob("*") if entry.is_file()):
            place = place_of(file.relative_to(tree))
            wheel.add(f"{name}.data/{place}", file.read_bytes(), stat.S_IMODE(file.stat().st_mode))
        wheel.add(f"{name}.dist-info/METADATA", METADATA.format(version=version).encode())
        wheel.add(f"{name}.dist-info/WHEEL", WHEEL.format(tag=tag).encode())
        wheel.add_record(f"{name}.dist-info/RECORD")
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", type=Path)
    parser.add_argument("version")
    parser.add_argument("output", type=Path)
    arguments = parser.parse_args()
    if not (arguments.tree / "bin/vkstale").is_file():
        parser.error(f"{arguments.tree} is not an installed tree: it has no bin/vkstale")
    print(write_wheel(arguments.tree, arguments.version, arguments.output))


if __name__ == "__main__":
    main()
