// Bugs that real programs have had, each cut down to its calls, and each beside its mended twin.
#include <algorithm>

#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kValue = 0xff0080ff;

enum class Twin { kWrong, kMended };

// Each program returns whether it got the right bytes.
struct Pattern {
  const char* name;
  const char* finding;
  bool (*program)(const Device&, Twin);
  const char* options = "";
  bool spoils_bytes = true;
};

bool draws_the_triangle(const Device& device, const MappedBuffer& vertices) {
  const Image target(device, Canvas::kShape);
  const Canvas canvas(device, target);
  Commands commands(device);
  return all_are(canvas.pixels_after(canvas.draw(commands, vertices)), kValue);
}

// Reported at https://github.com/LunarG/gfxreconstruct/issues/507
bool draw_from_the_first_host_visible_type(const Device& device, Twin twin) {
  const VkPhysicalDeviceMemoryProperties layout = device.instance()->memory_properties();
  uint32_t type = 0;
  while ((layout.memoryTypes[type].propertyFlags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) {
    ++type;
  }
  EXPECT_EQ(type, device.memory_type(MemoryKind::kNonCoherent));
  const MappedBuffer vertices(device, kPage);
  Canvas::write_triangle(vertices, kValue);
  if (twin == Twin::kMended) {
    vertices.flush();
  }
  return draws_the_triangle(device, vertices);
}

// gfx-rs/wgpu pull request 6089
bool unmap_in_place_of_flush(const Device& device, Twin twin) {
  MappedBuffer buffer(device, kPage);
  buffer.fill(kValue);
  if (twin == Twin::kMended) {
    buffer.flush();
  }
  buffer.unmap();
  return all_are(seen_by_device(device, buffer, 0, kPage), kValue);
}

// HansKristian-Work/vkd3d-proton pull request 2323
bool zero_new_memory(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, kPage);
  buffer.fill(0);
  if (twin == Twin::kMended) {
    buffer.flush();
  }
  return all_are(seen_by_device(device, buffer, 0, kPage), 0);
}

// bkaradzic/bgfx pull request 3419
bool flush_a_size_that_was_reset(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, kPage);
  VkDeviceSize used = 4 * kAtom;
  buffer.fill(kValue, 0, used);
  if (twin == Twin::kWrong) {
    used = 0;
  }
  buffer.flush(0, used);
  return all_are(seen_by_device(device, buffer, 0, 4 * kAtom), kValue);
}

// zakarumych/gpu-alloc pull request 31: 200..300 and 0..100, each rounded out to whole atoms.
bool flush_without_the_suballocations_offset(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, kPage);
  buffer.fill(kValue, 200, 100);
  buffer.flush(twin == Twin::kMended ? 192 : 0, 128);
  return all_are(seen_by_device(device, buffer, 200, 100), kValue);
}

// KhronosGroup/VK-GL-CTS commit 2b95c4288
bool invalidate_in_place_of_flush(const Device& device, Twin twin) {
  const MappedBuffer vertices(device, kPage);
  Canvas::write_triangle(vertices, kValue);
  if (twin == Twin::kMended) {
    vertices.flush();
  } else {
    vertices.invalidate();
  }
  return draws_the_triangle(device, vertices);
}

// godotengine/godot pull request 84852
bool map_in_place_of_invalidate(const Device& device, Twin twin) {
  const MappedBuffer source(device, kPage, MemoryKind::kCoherent);
  source.fill(kValue);
  Memory cached(device, kPage);
  const Buffer destination(device, cached, 0, kPage, VK_BUFFER_USAGE_TRANSFER_DST_BIT);
  Commands(device).copy(source, destination, kPage).host_barrier().run();
  cached.map();
  if (twin == Twin::kMended) {
    cached.invalidate();
  }
  return all_are(cached.words(), kValue);
}

// KhronosGroup/VK-GL-CTS commit 413b65f6a
bool invalidate_before_the_submit(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, kPage);
  Commands commands(device);
  commands.fill(buffer, kValue).host_barrier();
  if (twin == Twin::kMended) {
    commands.run();
    buffer.invalidate();
  } else {
    buffer.invalidate();
    commands.run();
  }
  return buffer.read(0) == kValue;
}

// KhronosGroup/VK-GL-CTS commit 4fe1285d0
bool invalidate_without_the_fills_offset(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, 2 * kPage);
  fill_on_device(device, buffer, kValue, kPage, kPage);
  buffer.invalidate(twin == Twin::kMended ? kPage : 0, kPage);
  return buffer.read(kPage) == kValue;
}

// Reported at https://github.com/GPUOpen-LibrariesAndSDKs/VulkanMemoryAllocator/issues/27
bool share_an_atom(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, kPage);
  const VkDeviceSize hosts = twin == Twin::kMended ? kAtom : kAtom / 2;
  fill_on_device(device, buffer, kValue, 0, kAtom / 2);
  buffer.fill(1, hosts, kAtom / 2);
  buffer.flush(hosts / kAtom * kAtom, kAtom);
  buffer.invalidate();
  return all_are(buffer.words(0, kAtom / 2), kValue);
}

// Reported at https://github.com/ocornut/imgui/issues/8743
bool flush_an_unaligned_size(const Device& device, Twin twin) {
  Memory memory(device, 39824);
  const Buffer buffer(device, memory, 0, kPage);
  memory.map();
  memory.fill(kValue, 0, 39816);
  memory.flush(0, twin == Twin::kMended ? VK_WHOLE_SIZE : 39816);
  if (twin == Twin::kWrong) {
    EXPECT_TRUE(broke_only(device, "VUID-VkMappedMemoryRange-size-01390"));
  }
  return all_are(seen_by_device(device, buffer, 0, kPage), kValue);
}

// ggml-org/llama.cpp pull request 23770
bool dispatch_with_no_barrier_to_the_host(const Device& device, Twin twin) {
  const MappedBuffer buffer(device, kPage);
  const Adder adder(device, buffer, buffer);
  Commands commands(device);
  adder.dispatch(commands, {.addend = kValue});
  if (twin == Twin::kMended) {
    commands.host_barrier();
  }
  commands.run();
  buffer.invalidate();
  return buffer.read(0) == kValue;
}

const Pattern kPatterns[] = {
    {"DrawFromTheFirstHostVisibleType", "missing-flush", draw_from_the_first_host_visible_type},
    {"UnmapInPlaceOfFlush", "missing-flush", unmap_in_place_of_flush},
    {"ZeroNewMemory", "missing-flush", zero_new_memory, "fill_new=1"},
    {"FlushASizeThatWasReset", "missing-flush", flush_a_size_that_was_reset},
    {"FlushWithoutTheOffset", "missing-flush", flush_without_the_suballocations_offset},
    {"InvalidateAndDraw", "lost-host-write", invalidate_in_place_of_flush},
    {"MapInPlaceOfInvalidate", "missing-invalidate", map_in_place_of_invalidate},
    {"InvalidateBeforeTheSubmit", "missing-invalidate", invalidate_before_the_submit},
    {"InvalidateWithoutTheOffset", "missing-invalidate", invalidate_without_the_fills_offset},
    {"ShareAnAtom", "lost-device-write", share_an_atom},
    {"FlushAnUnalignedSize", "invalid-usage", flush_an_unaligned_size, "", false},
    {"ShaderWithNoBarrierToTheHost", "missing-host-barrier", dispatch_with_no_barrier_to_the_host,
     "", false},
};

class BugPattern : public testing::TestWithParam<Pattern> {
 protected:
  const Pattern& pattern = GetParam();
  std::string options = std::string("watch=1 ") + pattern.options;
};

TEST_P(BugPattern, IsFound) {
  const bool is_valid_vulkan = pattern.finding != std::string_view("invalid-usage");
  const Device device({.options = options, .layers = is_valid_vulkan});
  EXPECT_NE(pattern.program(device, Twin::kWrong), pattern.spoils_bytes);
  EXPECT_TRUE(found_only(device, pattern.finding));
}

TEST_P(BugPattern, OnceMendedGivesTheRightBytesAndNoFinding) {
  const Device device({.options = options});
  EXPECT_TRUE(pattern.program(device, Twin::kMended));
  EXPECT_TRUE(found_nothing(device));
}

INSTANTIATE_TEST_SUITE_P(, BugPattern, testing::ValuesIn(kPatterns), kByName);

bool has_type_with(const char* profile, VkMemoryPropertyFlags wanted) {
  const VkPhysicalDeviceMemoryProperties layout =
      Instance({.options = std::string("profile=") + profile}).memory_properties();
  return std::any_of(layout.memoryTypes, layout.memoryTypes + layout.memoryTypeCount,
                     [&](VkMemoryType type) { return (type.propertyFlags & wanted) == wanted; });
}

// google/filament pull request 7084
TEST(RequiringACoherentAndCachedType, FailsWhereRequiringOnlyOneOfTheTwoWorks) {
  constexpr VkMemoryPropertyFlags kCoherent = VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  constexpr VkMemoryPropertyFlags kCached = VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
  for (const char* profile : {"strict", "mali"}) {
    EXPECT_FALSE(has_type_with(profile, kCoherent | kCached)) << profile;
    EXPECT_TRUE(has_type_with(profile, kCached)) << profile;
    EXPECT_TRUE(has_type_with(profile, kCoherent)) << profile;
  }
}

}  // namespace
}  // namespace vkstale::test
