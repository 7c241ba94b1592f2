// A program that is built with AddressSanitizer, whose handler and allocator watching must share,
// and which must go on seeing the bugs that it sees on other drivers.
#include <cstring>
#include <iostream>
#include <string_view>

#include "examples/scene.hpp"
#include "tests/support/system.hpp"

namespace {

using vkstale::test::MappedBuffer;
using vkstale::test::MemoryKind;

void read_a_result(std::string_view then) {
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
}

// Goes through the quarantine, and then uses addresses that have left it.
void churn() {
  const vkstale::test::Device device({.layers = false});
  for (int round = 0; round < 600; ++round) {
    vkstale::test::Memory memory(device, (4 << 20) + 1, MemoryKind::kCoherent);
    *memory.map() = std::byte{1};
  }
  for (int round = 0; round < 16; ++round) {
    std::memset(vkstale::test::Pages(1 << 20).at(), 1, 1 << 20);
  }
}

void commit(std::string_view bug, MemoryKind kind) {
  const vkstale::test::Device device({.layers = false});
  std::optional<MappedBuffer> buffer(std::in_place, device, 1024, kind);
  volatile auto* bytes = reinterpret_cast<char*>(buffer->at());
  if (bug == "ReadPastTheEnd") {
    std::cout << bytes[buffer->size()];
  } else if (bug == "WriteBeforeTheStart") {
    bytes[-1] = 1;
  } else if (bug == "CopyPastTheEnd") {
    const MappedBuffer source(device, 4096, kind);
    vkstale::test::Commands(device).copy(source, *buffer, 1100).run();
  } else if (bug == "ReadAfterTheUnmap") {
    buffer->unmap();
    std::cout << bytes[0];
  } else {
    buffer.reset();
    const MappedBuffer replacement(device, 1024, kind);
    std::cout << bytes[0];
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const std::string_view what = argc > 1 ? argv[1] : "";
  if (argc > 2) {
    const bool is_coherent = std::string_view(argv[2]) == "coherent";
    commit(what, is_coherent ? MemoryKind::kCoherent : MemoryKind::kNonCoherent);
  } else if (what == "churn") {
    churn();
  } else {
    read_a_result(what);
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
