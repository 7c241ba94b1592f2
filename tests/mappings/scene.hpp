// What the tests of bounds and lifetimes share.
#pragma once

#include "tests/races/scene.hpp"
#include "tests/support/report_text.hpp"

namespace vkstale::test {

inline void poke(std::byte* address, uint8_t value = 1) {
  *reinterpret_cast<volatile uint8_t*>(address) = value;
}

inline uint8_t peek(const std::byte* address) {
  return *reinterpret_cast<const volatile uint8_t*>(address);
}

struct MappingKind {
  const char* name;
  MemoryKind memory;
  const char* options = "";
  bool may_place = false;  // The device has placed maps, though these maps are not placed.

  friend void PrintTo(const MappingKind& kind, std::ostream* stream) { *stream << kind.name; }
};

inline constexpr std::array kMappingKinds{
    MappingKind{"Coherent", MemoryKind::kCoherent},
    MappingKind{"NonCoherent", MemoryKind::kNonCoherent},
    MappingKind{"CoherentWithNoWorkHeld", MemoryKind::kCoherent, "checks=bounds+lifetimes"},
    MappingKind{"OnADeviceWithPlacedMaps", MemoryKind::kNonCoherent, "", true},
};

class MappingScene : public testing::TestWithParam<MappingKind> {
 protected:
  explicit MappingScene(const std::string& options = "") : device(config_with(options)) {}

  static Config config_with(const std::string& options) {
    const Config config{.options = "watch=1 " + options + " " + GetParam().options,
                        .layers = false};
    return GetParam().may_place ? with_placed_maps(config) : config;
  }

  Memory allocate(VkDeviceSize size) const { return {device, size, GetParam().memory}; }
  MappedBuffer make_buffer(VkDeviceSize size) const { return {device, size, GetParam().memory}; }
  void submit_anything() const { Commands(device).barrier().run(); }
  std::string under(const std::string& heading) const { return paragraph_of(device, heading); }

  Device device;
};

}  // namespace vkstale::test
