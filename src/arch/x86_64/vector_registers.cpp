#include "arch/x86_64/vector_registers.hpp"

#include <cpuid.h>

#include <cstring>

namespace vkstale::arch {
namespace {

// The parts of an XSAVE area, by their numbers.
enum Part { kLow128 = 1, kSecond128 = 2, kMasks = 5, kHigh256 = 6, kSecondSixteen = 7 };

constexpr size_t kLow128Offset = 160;
constexpr size_t kKernelMarkOffset = 464;
constexpr uint32_t kKernelMark = 0x46505853;  // Says that there is more than the first 512 bytes.
constexpr size_t kPartsInUseOffset = 512;

std::array<size_t, 8> part_offsets;

template <typename T>
T read_at(const mcontext_t& machine, size_t offset) {
  T value;
  std::memcpy(&value, reinterpret_cast<const uint8_t*>(machine.fpregs) + offset, sizeof(value));
  return value;
}

// A part that is all zeros is not saved, and then `to` is left alone.
void read_part(const mcontext_t& machine, Part part, int index, size_t size, void* to) {
  const bool saved = machine.fpregs != nullptr &&
                     read_at<uint32_t>(machine, kKernelMarkOffset) == kKernelMark &&
                     ((read_at<uint64_t>(machine, kPartsInUseOffset) >> part) & 1) != 0;
  if (saved) {
    const auto* area = reinterpret_cast<const uint8_t*>(machine.fpregs);
    std::memcpy(to, area + part_offsets[part] + index * size, size);
  }
}

}  // namespace

void locate_vector_registers() {
  constexpr unsigned kXsaveLeaf = 0xd;
  part_offsets[kLow128] = kLow128Offset;
  for (const Part part : {kSecond128, kMasks, kHigh256, kSecondSixteen}) {
    unsigned offset = 0;
    unsigned unused = 0;
    __get_cpuid_count(kXsaveLeaf, part, &unused, &offset, &unused, &unused);
    part_offsets[part] = offset;
  }
}

VectorRegister read_vector_register(const mcontext_t& machine, int number) {
  VectorRegister bytes{};
  if (number >= 16) {
    read_part(machine, kSecondSixteen, number - 16, 64, bytes.data());
    return bytes;
  }
  read_part(machine, kLow128, number, 16, bytes.data());
  read_part(machine, kSecond128, number, 16, &bytes[16]);
  read_part(machine, kHigh256, number, 32, &bytes[32]);
  return bytes;
}

uint64_t read_mask_register(const mcontext_t& machine, int number) {
  uint64_t mask = 0;
  read_part(machine, kMasks, number, sizeof(mask), &mask);
  return mask;
}

}  // namespace vkstale::arch
