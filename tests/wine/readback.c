// A program for 32-bit Windows. The device fills a buffer; the host loads a file over its first
// page, and reads the rest. With an argument it leaves out the invalidate.
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

enum { kPage = 4096, kSize = 4 * kPage, kFilled = 7, kLargestAtom = 256 };

#define REQUIRE(condition) require(condition, #condition)
#define CHECK(call) require((call) == VK_SUCCESS, #call)

static void require(int holds, const char* what) {
  if (!holds) {
    printf("failed: %s\n", what);
    exit(1);
  }
}

static VkDevice create_device(uint32_t* non_coherent_type) {
  const VkInstanceCreateInfo instance_info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance instance;
  CHECK(vkCreateInstance(&instance_info, NULL, &instance));
  uint32_t count = 1;
  VkPhysicalDevice physical;
  CHECK(vkEnumeratePhysicalDevices(instance, &count, &physical));

  VkPhysicalDeviceMemoryProperties memory;
  vkGetPhysicalDeviceMemoryProperties(physical, &memory);
  const VkFlags visible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
  const VkFlags coherent = VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  uint32_t type = 0;
  while ((memory.memoryTypes[type].propertyFlags & (visible | coherent)) != visible) {
    REQUIRE(++type < memory.memoryTypeCount);
  }
  *non_coherent_type = type;

  const float priority = 1;
  const VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                         .queueCount = 1, .pQueuePriorities = &priority};
  const VkDeviceCreateInfo info = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .queueCreateInfoCount = 1,
                                   .pQueueCreateInfos = &queue};
  VkDevice device;
  CHECK(vkCreateDevice(physical, &info, NULL, &device));
  return device;
}

static void fill_on_device(VkDevice device, VkDeviceMemory memory) {
  const VkBufferCreateInfo buffer_info = {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = kSize,
                                          .usage = VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  VkBuffer buffer;
  CHECK(vkCreateBuffer(device, &buffer_info, NULL, &buffer));
  CHECK(vkBindBufferMemory(device, buffer, memory, 0));

  const VkCommandPoolCreateInfo pool_info = {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
  VkCommandBufferAllocateInfo wanted = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                        .commandBufferCount = 1};
  CHECK(vkCreateCommandPool(device, &pool_info, NULL, &wanted.commandPool));
  VkCommandBuffer commands;
  CHECK(vkAllocateCommandBuffers(device, &wanted, &commands));
  const VkCommandBufferBeginInfo begin = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  const VkMemoryBarrier to_host = {VK_STRUCTURE_TYPE_MEMORY_BARRIER, NULL,
                                   VK_ACCESS_TRANSFER_WRITE_BIT, VK_ACCESS_HOST_READ_BIT};
  CHECK(vkBeginCommandBuffer(commands, &begin));
  vkCmdFillBuffer(commands, buffer, 0, kSize, kFilled);
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, VK_PIPELINE_STAGE_HOST_BIT, 0, 1,
                       &to_host, 0, NULL, 0, NULL);
  CHECK(vkEndCommandBuffer(commands));

  VkQueue queue;
  vkGetDeviceQueue(device, 0, 0, &queue);
  const VkSubmitInfo submit = {VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1,
                               .pCommandBuffers = &commands};
  CHECK(vkQueueSubmit(queue, 1, &submit, VK_NULL_HANDLE));
  CHECK(vkQueueWaitIdle(queue));
}

// In binary mode the C runtime hands the buffer straight to ReadFile.
static void load_page(const char* path, void* to) {
  FILE* file = fopen(path, "rb");
  REQUIRE(file != NULL && read(fileno(file), to, kPage) == kPage);
  fclose(file);
}

int main(int argc, char** argv) {
  VkMemoryAllocateInfo allocation = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, NULL, kSize};
  VkDevice device = create_device(&allocation.memoryTypeIndex);
  VkDeviceMemory memory;
  CHECK(vkAllocateMemory(device, &allocation, NULL, &memory));
  void* mapped;
  CHECK(vkMapMemory(device, memory, 0, kSize, 0, &mapped));
  fill_on_device(device, memory);

  load_page(argv[0], mapped);
  REQUIRE(memcmp(mapped, "MZ", 2) == 0);

  // The last atom stays stale, so each read of the last page is a single step of 32-bit code.
  const VkMappedMemoryRange rest = {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, NULL, memory, kPage,
                                    kSize - kPage - kLargestAtom};
  if (argc == 1) {
    CHECK(vkInvalidateMappedMemoryRanges(device, 1, &rest));
  }
  const volatile uint32_t* words = mapped;
  int right = 0;
  for (VkDeviceSize offset = rest.offset; offset < rest.offset + rest.size; offset += 4) {
    right += words[offset / 4] == kFilled;
  }
  printf("%d-bit: %d of %d words are right\n", 8 * (int)sizeof(void*), right, (int)rest.size / 4);
  return 0;
}
