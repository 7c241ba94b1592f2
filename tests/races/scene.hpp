// What the tests of races share.
//
// Held work runs by itself after a quarter of a second. So a test makes all that it needs first,
// and has nothing slow between a submit and the access that races with it.
#pragma once

#include <unistd.h>

#include <array>
#include <optional>

#include "base/file_descriptor.hpp"
#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {

struct MapKind {
  const char* name;
  MemoryKind memory;
  bool is_placed = false;

  friend void PrintTo(const MapKind& kind, std::ostream* stream) { *stream << kind.name; }
};

inline constexpr MapKind kCoherentMap{"Coherent", MemoryKind::kCoherent};
inline constexpr MapKind kNonCoherentMap{"NonCoherent", MemoryKind::kNonCoherent};
inline constexpr MapKind kPlacedCoherentMap{"PlacedCoherent", MemoryKind::kCoherent, true};
inline constexpr MapKind kPlacedNonCoherentMap{"PlacedNonCoherent", MemoryKind::kNonCoherent, true};

inline constexpr std::array kPlainMaps{kCoherentMap, kNonCoherentMap};
inline constexpr std::array kCoherentMaps{kCoherentMap, kPlacedCoherentMap};
inline constexpr std::array kAllMaps{kCoherentMap, kNonCoherentMap, kPlacedCoherentMap,
                                     kPlacedNonCoherentMap};

// A watched device, and `data`, which is mapped in the way that the test's parameter says.
class RaceScene : public testing::TestWithParam<MapKind> {
 protected:
  static inline const uint32_t kSize = 4 * kPage;

  explicit RaceScene(Config config = {.layers = false}) : device(watched(std::move(config))) {}

  ~RaceScene() override { vkDeviceWaitIdle(device); }

  static Config watched(Config config) {
    config.options = "watch=1 " + config.options;
    return GetParam().is_placed ? with_placed_maps(config) : config;
  }

  MappedBuffer make_buffer(VkBufferUsageFlags usage = kAnyUsage) {
    MappedBuffer buffer(device, kSize, GetParam().memory, usage);
    if (GetParam().is_placed) {
      buffer.unmap();
      // The map takes these addresses over, and its end gives them back to the system.
      buffer.map_at(mmap(nullptr, kSize, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    }
    return buffer;
  }

  static bool is_coherent() { return GetParam().memory == MemoryKind::kCoherent; }

  // Writes a word, and flushes its atom if the memory needs that.
  static void publish(const Memory& memory, VkDeviceSize offset, uint32_t value) {
    memory.write(offset, value);
    flush(memory, offset / kAtom * kAtom, kAtom);
  }

  static void flush(const Memory& memory, VkDeviceSize offset = 0,
                    VkDeviceSize size = VK_WHOLE_SIZE) {
    if (!is_coherent()) {
      memory.flush(offset, size);
    }
  }

  // Reads a word, after an invalidate of its atom if the memory needs one.
  static uint32_t fetch(const Memory& memory, VkDeviceSize offset) {
    if (!is_coherent()) {
      memory.invalidate(offset / kAtom * kAtom, kAtom);
    }
    return memory.read(offset);
  }

  // Submits `commands` with a barrier to the host, does `action`, and only then waits.
  void while_in_flight(const std::function<void()>& action) {
    commands.host_barrier().submit({.fence = fence});
    action();
    fence.wait();
  }

  // Holds if the only finding is of this kind, and names exactly these bytes.
  testing::AssertionResult found_at(std::string_view kind, VkDeviceSize offset,
                                    VkDeviceSize size) const {
    const std::vector<VkstaleFinding> all = device.findings();
    if (all.size() == 1 && all[0].name == kind && all[0].offset == offset && all[0].size == size) {
      return testing::AssertionSuccess();
    }
    return testing::AssertionFailure()
           << (all.empty() ? "nothing was found" : found_nothing(device).message());
  }

  Device device;
  MappedBuffer data = make_buffer();
  MappedBuffer result{device, kSize, MemoryKind::kCoherent};
  Fence fence{device};
  Commands commands{device};
};

// For correct programs: the validation layers look on, and any finding fails the test.
class LegalScene : public RaceScene {
 protected:
  explicit LegalScene(Config config = {}) : RaceScene(std::move(config)) {}

  void TearDown() override {
    VK_CHECK(vkDeviceWaitIdle(device));
    EXPECT_TRUE(found_nothing(device));
  }
};

// One of several submissions that are in flight together.
struct Frame {
  explicit Frame(const Device& device) : commands(device), fence(device) {}

  void submit() { commands.submit({.fence = fence}); }
  void finish() const {
    fence.wait();
    fence.reset();
  }

  Commands commands;
  Fence fence;
};

// A file in memory, for system calls to read and write.
inline FileDescriptor scratch_file() {
  return FileDescriptor(memfd_create("scratch", MFD_CLOEXEC));
}

}  // namespace vkstale::test
