// The offsets are those of Microsoft's "PE Format".
#include "report/unwind/pe_image.hpp"

#include <atomic>

namespace vkstale::unwind {
namespace {

constexpr uintptr_t kImageAlignment = 64 << 10;
constexpr uintptr_t kLargestImage = 512 << 20;

struct CoffHeader {
  uint32_t signature;
  uint16_t machine;
  uint16_t section_count;
  uint32_t time;
  uint32_t symbols;
  uint32_t symbol_count;
  uint16_t optional_header_size;
  uint16_t characteristics;
};

// Where images were found lately, each in the slot for the 16 MiB around an address in it. The
// search from scratch takes a system call for every 64 KiB.
std::array<std::atomic<uintptr_t>, 61> recent_bases;

ByteRange read_directory(uintptr_t directories, size_t index, SafeMemory& memory) {
  using Directory = std::array<uint32_t, 2>;
  const auto [offset, size] =
      memory.read<Directory>(directories + index * sizeof(Directory)).value_or(Directory{});
  return ByteRange::sized(offset, size);
}

std::optional<PeImage> read_image_at(uintptr_t base, SafeMemory& memory) {
  constexpr uint16_t kDosSignature = 0x5a4d;  // MZ
  constexpr uint32_t kPeSignature = 0x4550;   // PE
  constexpr uint16_t kMagicOf64Bits = 0x20b;
  constexpr size_t kHeaderOffsetAt = 0x3c;
  constexpr size_t kImageSizeAt = 56;
  constexpr size_t kExportDirectory = 0;
  constexpr size_t kExceptionDirectory = 3;
  constexpr size_t kSectionHeaderSize = 40;
  constexpr size_t kSymbolSize = 18;

  if (memory.read<uint16_t>(base) != kDosSignature) {
    return std::nullopt;
  }
  const uintptr_t header_at = base + memory.read<uint32_t>(base + kHeaderOffsetAt).value_or(0);
  const std::optional<CoffHeader> header = memory.read<CoffHeader>(header_at);
  if (!header || header->signature != kPeSignature) {
    return std::nullopt;
  }
  const uintptr_t optional_header = header_at + sizeof(CoffHeader);
  const bool is_64_bit = memory.read<uint16_t>(optional_header) == kMagicOf64Bits;
  const uintptr_t directories = optional_header + (is_64_bit ? 112 : 96);
  const uint32_t size = memory.read<uint32_t>(optional_header + kImageSizeAt).value_or(0);
  return PeImage{
      .addresses = ByteRange::sized(base, size),
      .is_64_bit = is_64_bit,
      .exports = read_directory(directories, kExportDirectory, memory),
      .function_table = read_directory(directories, kExceptionDirectory, memory),
      .section_headers = ByteRange::sized(optional_header + header->optional_header_size - base,
                                          header->section_count * kSectionHeaderSize),
      .symbols_in_file = ByteRange::sized(header->symbols, header->symbol_count * kSymbolSize),
  };
}

// The nearest image that begins below `address`, with no gap in between.
std::optional<PeImage> search_downwards(uintptr_t address, SafeMemory& memory) {
  uintptr_t base = align_down(address, kImageAlignment);
  while (address - base < kLargestImage && memory.read<uint8_t>(base)) {
    if (const std::optional<PeImage> image = read_image_at(base, memory)) {
      return image;
    }
    base -= kImageAlignment;
  }
  return std::nullopt;
}

}  // namespace

std::optional<PeImage> find_pe_image(uintptr_t address, SafeMemory& memory) {
  std::atomic<uintptr_t>& recent_base = recent_bases[(address >> 24) % recent_bases.size()];
  std::optional<PeImage> image = read_image_at(recent_base, memory);
  if (!image || !image->addresses.contains(address)) {
    image = search_downwards(address, memory);
  }
  if (!image || !image->addresses.contains(address)) {
    return std::nullopt;
  }
  recent_base = image->addresses.begin;
  memory.move_to_image(image->addresses);
  return image;
}

std::optional<arch::PeFunction> find_pe_function(const PeImage& image, uintptr_t address,
                                                 SafeMemory& memory) {
  const uintptr_t table = image.addresses.begin + image.function_table.begin;
  const uintptr_t offset = address - image.addresses.begin;
  size_t first = 0;
  size_t last = image.function_table.size() / sizeof(arch::PeFunction);
  while (first < last) {
    const size_t middle = first + (last - first) / 2;
    const std::optional function =
        memory.read<arch::PeFunction>(table + middle * sizeof(arch::PeFunction));
    if (!function || (function->begin <= offset && offset < function->end)) {
      return function;
    }
    if (offset < function->begin) {
      last = middle;
    } else {
      first = middle + 1;
    }
  }
  return std::nullopt;
}

}  // namespace vkstale::unwind
