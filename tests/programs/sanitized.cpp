// A program that is built with AddressSanitizer, whose handler and allocator watching must share.
#include <iostream>
#include <string_view>

#include "examples/scene.hpp"
#include "tests/support/system.hpp"

int main(int argc, char** argv) try {
  const std::string_view then = argc > 1 ? argv[1] : "";
  const Scene scene;
  scene.device_writes(0, 42);
  std::cout << scene.words[1] << std::endl;
  if (then == "crash") {
    vkstale::test::Pages(4096, PROT_NONE).word(0) = 1;
  }
  if (then != "forget") {
    const VkMappedMemoryRange all = scene.range(0, VK_WHOLE_SIZE);
    vkInvalidateMappedMemoryRanges(scene.device, 1, &all);
  }
  std::cout << scene.words[0] << std::endl;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
