#!/usr/bin/env python3
"""Writes the C++ tables of Vulkan's structures and formats, from the registry of the headers.

usage: generate_tables.py VK_XML OUTPUT_FOLDER

The tables name only what vulkan_core.h declares, and leave each structure's size to the compiler.
So they do not depend on the CPU, and serve a cross build too.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Iterator, NamedTuple
from xml.etree.ElementTree import Element, parse

# The core version of what only an extension has.
NOT_CORE = "0"

# What include/vkstale/vulkan_compat.h declares, for headers whose registry lacks it.
COMPAT_STRUCTURE_TYPES = {
    "VkMemoryMapInfoKHR": "MEMORY_MAP_INFO_KHR",
    "VkMemoryUnmapInfoKHR": "MEMORY_UNMAP_INFO_KHR",
    "VkMemoryMapPlacedInfoEXT": "MEMORY_MAP_PLACED_INFO_EXT",
    "VkPhysicalDeviceMapMemoryPlacedFeaturesEXT": "PHYSICAL_DEVICE_MAP_MEMORY_PLACED_FEATURES_EXT",
    "VkPhysicalDeviceMapMemoryPlacedPropertiesEXT":
        "PHYSICAL_DEVICE_MAP_MEMORY_PLACED_PROPERTIES_EXT",
}


class Structure(NamedTuple):
    name: str
    structure_type: str
    core_version: str = NOT_CORE
    feature_count: int = 0


def is_for_vulkan(element: Element, attribute: str = "api") -> bool:
    """The registry also describes Vulkan SC, and extensions that are disabled."""
    return "vulkan" in element.get(attribute, "vulkan").split(",")


def children(parent: Element, path: str) -> list[Element]:
    return [child for child in parent.iterfind(path) if is_for_vulkan(child)]


def versions_and_extensions(registry: Element) -> Iterator[tuple[Element, str]]:
    """The parts of vulkan_core.h, each with its core version. The oldest version comes first."""
    for feature in sorted(children(registry, "feature"), key=lambda part: part.attrib["number"]):
        yield feature, "VK_API_VERSION_" + feature.attrib["number"].replace(".", "_")
    for extension in registry.iterfind("extensions/extension"):
        # A platform's extension has a header of its own, and a provisional one needs a macro.
        is_optional = "platform" in extension.attrib or extension.get("provisional") == "true"
        if is_for_vulkan(extension, "supported") and not is_optional:
            yield extension, NOT_CORE


def declared_names(registry: Element) -> dict[str, str]:
    """The types and enumerants that vulkan_core.h declares, each with its core version."""
    first_formats = children(registry, "enums[@name='VkFormat']/enum")
    versions = {enum.attrib["name"]: "VK_API_VERSION_1_0" for enum in first_formats}
    for part, version in versions_and_extensions(registry):
        for requirement in children(part, "require"):
            for item in children(requirement, "type") + children(requirement, "enum"):
                versions.setdefault(item.attrib["name"], version)
    return versions


def count_features(structure: Element) -> int:
    if "VkPhysicalDeviceFeatures2" not in structure.get("structextends", "").split(","):
        return 0
    return sum(member.findtext("type") == "VkBool32" for member in children(structure, "member"))


def read_structures(registry: Element, declared: dict[str, str]) -> list[Structure]:
    definitions = children(registry, "types/type[@category='struct']")
    structures = []
    for definition in definitions:
        name = definition.attrib["name"]
        # An alias has no members, and some structures have no sType.
        typed_members = children(definition, "member[@values]")
        if name in declared and typed_members:
            structure_type = typed_members[0].attrib["values"]
            structures.append(
                Structure(name, structure_type, declared[name], count_features(definition)))
    for name, suffix in COMPAT_STRUCTURE_TYPES.items():
        if name not in declared:
            structures.append(Structure(name, "VK_STRUCTURE_TYPE_" + suffix))
    return structures


def block_extent(image_format: Element) -> list[str]:
    return image_format.get("blockExtent", "1,1,1").split(",")


def format_members(image_format: Element, block_sizes: dict[str, str]) -> str:
    """The members of a FormatInfo that say how large the format's texels are."""
    planes = [block_sizes[plane.attrib["compatible"]] for plane in image_format.iterfind("plane")]
    if planes:
        return f".plane_bytes = {{{', '.join(planes)}}}"
    bits = {part.attrib["name"]: part.attrib["bits"] for part in image_format.iterfind("component")}
    if "D" in bits or "S" in bits:
        return f".depth_bits = {bits.get('D', 0)}, .stencil_bits = {bits.get('S', 0)}"
    width, height, _ = block_extent(image_format)
    return f".color = TexelBlock{{{image_format.attrib['blockSize']}, {width}, {height}}}"


def read_formats(registry: Element, declared: dict[str, str]) -> dict[str, str]:
    """Each format's FormatInfo, as C++."""
    formats = {element.attrib["name"]: element for element in children(registry, "formats/format")}
    block_sizes = {name: element.attrib["blockSize"] for name, element in formats.items()}
    infos = {}
    for name, element in formats.items():
        # A TexelBlock has no depth, so a format with three-dimensional blocks stays unknown.
        if name in declared and block_extent(element)[2] == "1":
            members = format_members(element, block_sizes)
            infos[name] = f"FormatInfo{{.core_version = {declared[name]}, {members}}}"
    return infos


def lookup_function(signature: str, results: dict[str, str]) -> list[str]:
    """A function that switches on its parameter `key`. Keys with one result share a branch."""
    keys_by_result: dict[str, list[str]] = {}
    for key, result in results.items():
        keys_by_result.setdefault(result, []).append(key)
    # A key from vulkan_compat.h is no enumerator, of which a switch on the enumeration would warn.
    lines = [f"constexpr {signature} {{", "  switch (static_cast<int32_t>(key)) {"]
    for result, keys in keys_by_result.items():
        lines += [f"    case {key}:" for key in keys]
        lines.append(f"      return {result};")
    return lines + ["    default:", "      return std::nullopt;", "  }", "}"]


def structure_types(structures: list[Structure]) -> list[str]:
    return [
        f"template <> inline constexpr auto kStructureType<{each.name}> = {each.structure_type};"
        for each in structures
    ]


def structure_table(structures: list[Structure]) -> list[str]:
    infos = {
        each.structure_type:
            f"StructureInfo{{sizeof({each.name}), {each.core_version}, {each.feature_count}}}"
        for each in structures
    }
    return lookup_function(
        "std::optional<StructureInfo> registered_structure(VkStructureType key)", infos)


def format_table(infos: dict[str, str]) -> list[str]:
    return lookup_function("std::optional<FormatInfo> registered_format(VkFormat key)", infos)


def version_check(registry: Element) -> list[str]:
    names = [define.find("name") for define in children(registry, "types/type[@category='define']")]
    version = next(
        name.tail for name in names if name is not None and name.text == "VK_HEADER_VERSION")
    return [
        f"static_assert(VK_HEADER_VERSION =={version},",
        '              "vk.xml belongs to other Vulkan headers: set the option vulkan_registry");',
    ]


def write_header(path: Path, include: str, body: list[str]) -> None:
    lines = [
        "// Generated from vk.xml by src/vk/generate_tables.py.",
        "#pragma once",
        f'#include "{include}"',
        "namespace vkstale {",
        *body,
        "}  // namespace vkstale",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def main(registry_path: str, output_folder: str) -> None:
    registry = parse(registry_path).getroot()
    declared = declared_names(registry)
    structures = read_structures(registry, declared)
    folder = Path(output_folder)
    write_header(folder / "structure_types.h", "vkstale/vulkan_compat.h",
                 version_check(registry) + structure_types(structures))
    write_header(folder / "structure_table.h", "vk/structures.hpp", structure_table(structures))
    write_header(folder / "format_table.h", "vk/format_info.hpp",
                 format_table(read_formats(registry, declared)))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2])
