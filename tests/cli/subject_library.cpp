#include "tests/cli/subject_library.hpp"

namespace vkstale::test {

void read_in_library(const void* address) {
  [[maybe_unused]] const uint32_t word = *static_cast<const volatile uint32_t*>(address);
}

void upload_in_library(const Device& device, void (*submit)(const Device&, VkBuffer)) {
  const MappedBuffer buffer(device, kKiB);
  for (uint32_t frame = 1; frame <= 3; ++frame) {
    buffer.write(0, frame);
    submit(device, buffer);
  }
}

}  // namespace vkstale::test
