// The least that a Vulkan program can do. It writes a byte once the device has copied a word.
#include <unistd.h>

#include <cstdio>

#include "tests/support/commands.hpp"

int main() try {
  using namespace vkstale::test;
  constexpr uint32_t kWord = 7;
  const Device device({.layers = false});
  const MappedBuffer source(device, sizeof(kWord), MemoryKind::kCoherent);
  source.write(0, kWord);
  return seen_by_device(device, source, 0) == kWord && write(STDOUT_FILENO, "\n", 1) == 1 ? 0 : 1;
} catch (const std::exception& error) {
  std::fprintf(stderr, "first_copy: %s\n", error.what());
  return 1;
}
