// The other process of a test: imports one page, prints its first word, and writes its last.
#include <iostream>

#include "tests/support/external.hpp"
#include "tests/support/process.hpp"

int main() try {
  using namespace vkstale::test;
  constexpr VkDeviceSize kSize = 4 * kKiB;
  const Device device({.extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}});
  Memory memory =
      imported_memory(device, vkstale::FileDescriptor(Process::kPassedDescriptor), kSize);
  memory.map();
  memory.invalidate();
  std::cout << memory.read(0);
  memory.write(kSize - 4, memory.read(0) + 1);
  memory.flush();
  return take_complaints().empty() && device.findings().empty() ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
