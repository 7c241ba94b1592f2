// A program for Windows. The device fills a buffer; the host loads a file over its first
// page, and reads the rest. With an argument it leaves out the invalidate.
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "../languages/scene.h"

enum { kPage = 4096, kLargestAtom = 256 };

// In binary mode the C runtime hands the buffer straight to ReadFile.
static void load_page(const char* path, void* to) {
  FILE* file = fopen(path, "rb");
  REQUIRE(file != NULL && read(fileno(file), to, kPage) == kPage);
  fclose(file);
}

__attribute__((noipa)) static int is_right(const volatile uint32_t* word) {
  return *word == kFilled;
}

__attribute__((noipa)) static VkDeviceMemory allocate(VkDevice device, uint32_t type) {
  const VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, NULL, kSize, type};
  VkDeviceMemory memory;
  CHECK(vkAllocateMemory(device, &info, NULL, &memory));
  return memory;
}

int main(int argc, char** argv) {
  uint32_t type = 0;
  VkDevice device = create_device(&type);
  VkDeviceMemory memory = allocate(device, type);
  void* mapped;
  CHECK(vkMapMemory(device, memory, 0, kSize, 0, &mapped));
  fill_on_device(device, memory);

  load_page(argv[0], mapped);
  REQUIRE(memcmp(mapped, "MZ", 2) == 0);

  // The last atom stays stale, so each read of the last page is a single step of Windows code.
  const VkMappedMemoryRange rest = {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, NULL, memory, kPage,
                                    kSize - kPage - kLargestAtom};
  if (argc == 1) {
    CHECK(vkInvalidateMappedMemoryRanges(device, 1, &rest));
  }
  const volatile uint32_t* words = mapped;
  int right = 0;
  for (VkDeviceSize offset = rest.offset; offset < rest.offset + rest.size; offset += 4) {
    right += is_right(&words[offset / 4]);
  }
  printf("%d-bit: %d of %d words are right\n", 8 * (int)sizeof(void*), right, (int)rest.size / 4);
  return 0;
}
