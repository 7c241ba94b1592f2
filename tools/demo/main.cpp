// Forgets a flush, then an invalidate, and does each again the right way. It is a plain Vulkan
// program, and knows nothing of vkstale. Exits with 0 if just the two mistakes gave wrong bytes.
#include <cstdio>
#include <exception>

#include "device.hpp"

namespace demo {
namespace {

constexpr uint32_t kMessage = 0xC0FFEE42;

// The host writes non-coherent memory, and the device reads it.
uint32_t upload(const Device& device, bool flush) {
  const Buffer staging(device, "staging buffer", Memory::kNonCoherent);
  const Buffer result(device, "result", Memory::kCoherent);

  *staging.word() = kMessage;
  if (flush) {
    const VkMappedMemoryRange range = staging.whole_range();
    check(vkFlushMappedMemoryRanges(device.handle(), 1, &range), "vkFlushMappedMemoryRanges");
  }
  device.copy_and_wait(staging.handle(), result.handle());
  return *result.word();
}

// The device writes non-coherent memory, and the host reads it.
uint32_t download(const Device& device, bool invalidate) {
  const Buffer source(device, "source", Memory::kCoherent);
  const Buffer readback(device, "readback buffer", Memory::kNonCoherent);

  *source.word() = kMessage;
  device.copy_and_wait(source.handle(), readback.handle());
  if (invalidate) {
    const VkMappedMemoryRange range = readback.whole_range();
    check(vkInvalidateMappedMemoryRanges(device.handle(), 1, &range),
          "vkInvalidateMappedMemoryRanges");
  }
  return *readback.word();
}

bool show(const char* what, uint32_t arrived) {
  const bool right = arrived == kMessage;
  std::printf("%-32s sent %08x, got %08x  %s\n", what, kMessage, arrived,
              right ? "right" : "WRONG");
  std::fflush(stdout);
  return right;
}

bool only_the_mistakes_go_wrong() {
  const Device device;
  std::printf("device: %s\n", device.name().c_str());

  const bool unflushed = show("upload without a flush:", upload(device, false));
  const bool flushed = show("upload with a flush:", upload(device, true));
  const bool stale = show("download without an invalidate:", download(device, false));
  const bool invalidated = show("download with an invalidate:", download(device, true));
  return !unflushed && flushed && !stale && invalidated;
}

}  // namespace
}  // namespace demo

int main() {
  try {
    return demo::only_the_mistakes_go_wrong() ? 0 : 1;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "vkstale-demo: %s\n", error.what());
    return 2;
  }
}
