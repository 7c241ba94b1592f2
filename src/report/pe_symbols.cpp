// The structures are those of Microsoft's "PE Format".
#include "report/pe_symbols.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "base/file_descriptor.hpp"
#include "report/byte_reader.hpp"
#include "report/demangle.hpp"

namespace vkstale {
namespace {

using unwind::PeImage;

constexpr size_t kLongestPeName = 1024;

struct PeSection {
  std::array<char, 8> name;
  uint32_t size;
  uint32_t start;
  std::array<uint32_t, 6> not_needed;
};

struct [[gnu::packed]] CoffSymbol {
  uint64_t name;  // Up to eight characters, or else 0 and an offset among the long names.
  uint32_t offset_in_section;
  uint16_t section;
  uint16_t type;
  uint8_t storage_class;
  uint8_t extra_records;
};

struct PeExports {
  std::array<uint32_t, 3> not_needed;
  uint32_t module_name;
  uint32_t first_ordinal;
  uint32_t function_count;
  uint32_t name_count;
  uint32_t functions;
  uint32_t names;
  uint32_t function_of_each_name;
};

std::string text_at(uintptr_t address, SafeMemory& memory) {
  std::array<std::byte, kLongestPeName> bytes{};
  memory.read_some(address, bytes);
  return std::string(ByteReader(bytes).read_string());
}

// Shorter than asked if the file ends sooner.
std::vector<std::byte> read_part(const FileDescriptor& file, ByteRange part) {
  constexpr uint64_t kMostBytes = 64 << 20;
  std::vector<std::byte> bytes(std::min(part.size(), kMostBytes));
  const ssize_t size =
      pread(file.get(), bytes.data(), bytes.size(), static_cast<off_t>(part.begin));
  bytes.resize(std::max<ssize_t>(size, 0));
  return bytes;
}

// The last function that begins at or before `offset` in a section. These symbols have no sizes.
std::optional<CoffSymbol> last_function_before(ByteReader symbols, size_t section,
                                               uint32_t offset) {
  constexpr uint16_t kFunctionType = 0x20;
  std::optional<CoffSymbol> best;
  while (!symbols.at_end()) {
    const auto symbol = symbols.read<CoffSymbol>();
    symbols.take(symbol.extra_records * sizeof symbol);
    if (symbol.type == kFunctionType && symbol.section == section &&
        symbol.offset_in_section <= offset &&
        (!best || symbol.offset_in_section > best->offset_in_section)) {
      best = symbol;
    }
  }
  return best;
}

std::string name_of_coff_symbol(CoffSymbol symbol, const FileDescriptor& file,
                                uint64_t long_names) {
  const uint64_t name = symbol.name;
  if (static_cast<uint32_t>(name) != 0) {
    return std::string(ByteReader(std::as_bytes(std::span(&name, 1))).read_string());
  }
  const auto bytes = read_part(file, ByteRange::sized(long_names + (name >> 32), kLongestPeName));
  return std::string(ByteReader(bytes).read_string());
}

std::string name_in_coff_symbols(const PeImage& image, const std::string& path, uint32_t offset,
                                 SafeMemory& memory) {
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  const std::vector<std::byte> symbols = read_part(file, image.symbols_in_file);
  if (symbols.size() != image.symbols_in_file.size()) {
    return {};
  }
  const uintptr_t headers = image.addresses.begin + image.section_headers.begin;
  for (size_t index = 0; index < image.section_headers.size() / sizeof(PeSection); ++index) {
    const auto section = memory.read<PeSection>(headers + index * sizeof(PeSection));
    if (section && offset - section->start < section->size) {
      const std::optional<CoffSymbol> symbol =
          last_function_before(ByteReader(symbols), index + 1, offset - section->start);
      return symbol ? name_of_coff_symbol(*symbol, file, image.symbols_in_file.end) : "";
    }
  }
  return {};
}

std::optional<PeExports> exports_of(const PeImage& image, SafeMemory& memory) {
  if (image.exports.empty()) {
    return std::nullopt;
  }
  return memory.read<PeExports>(image.addresses.begin + image.exports.begin);
}

// The export before an address is often some other function, so the function table must agree.
std::string name_in_exports(const PeImage& image, uintptr_t address, SafeMemory& memory) {
  const uintptr_t base = image.addresses.begin;
  const std::optional function = unwind::find_pe_function(image, address, memory);
  const std::optional exports = exports_of(image, memory);
  if (!function || !exports) {
    return {};
  }
  for (size_t index = 0; index < std::min<uint32_t>(exports->name_count, UINT16_MAX); ++index) {
    const auto number = memory.read<uint16_t>(base + exports->function_of_each_name + 2 * index);
    const auto name = memory.read<uint32_t>(base + exports->names + 4 * index);
    if (!number || !name) {
      break;
    }
    if (memory.read<uint32_t>(base + exports->functions + 4 * size_t{*number}) == function->begin) {
      return text_at(base + *name, memory);
    }
  }
  return {};
}

}  // namespace

std::string pe_function_name(const PeImage& image, const std::string& path, uintptr_t address) {
  SafeMemory memory;
  memory.move_to_image(image.addresses);
  std::string name = name_in_coff_symbols(image, path, address - image.addresses.begin, memory);
  if (name.empty()) {
    name = name_in_exports(image, address, memory);
  } else if (!image.is_64_bit && (name.starts_with('_') || name.starts_with('@'))) {
    name.erase(0, 1);  // The mark of a 32-bit calling convention.
  }
  // Microsoft's C++ names are left as they are. Each @ in one is part of it.
  return name.starts_with('?') ? name : demangle(name);
}

std::string pe_exported_module_name(const PeImage& image) {
  SafeMemory memory;
  memory.move_to_image(image.addresses);
  const std::optional exports = exports_of(image, memory);
  return exports ? text_at(image.addresses.begin + exports->module_name, memory) : "";
}

}  // namespace vkstale
