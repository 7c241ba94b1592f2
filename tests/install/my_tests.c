/* Stands for a user's program. It invalidates where it should flush, unless MENDED is set. */
#include <stdio.h>
#include <stdlib.h>
#include <vkstale/vkstale.h>

static void require(int holds, const char* what) {
  if (!holds) {
    fprintf(stderr, "my_tests: no %s\n", what);
    exit(1);
  }
}

static VkDevice create_device(VkInstance instance) {
  uint32_t count = 1;
  VkPhysicalDevice physical = VK_NULL_HANDLE;
  require(vkEnumeratePhysicalDevices(instance, &count, &physical) == VK_SUCCESS, "single device");

  const float priority = 1;
  const VkDeviceQueueCreateInfo queue = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                         .queueCount = 1, .pQueuePriorities = &priority};
  const VkDeviceCreateInfo info = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .queueCreateInfoCount = 1,
                                   .pQueueCreateInfos = &queue};
  VkDevice device = VK_NULL_HANDLE;
  require(vkCreateDevice(physical, &info, NULL, &device) == VK_SUCCESS, "device");
  return device;
}

static void upload(VkDevice device) {
  /* Type 1 is the non-coherent one, in the profiles that the tests use. */
  const VkMemoryAllocateInfo info = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, .allocationSize = 64,
                                     .memoryTypeIndex = 1};
  VkMappedMemoryRange range = {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, .size = VK_WHOLE_SIZE};
  void* mapped = NULL;
  require(vkAllocateMemory(device, &info, NULL, &range.memory) == VK_SUCCESS, "memory");
  require(vkMapMemory(device, range.memory, 0, VK_WHOLE_SIZE, 0, &mapped) == VK_SUCCESS, "map");
  *(int*)mapped = 42;

  const PFN_vkstaleGetRangeState get_state =
      (PFN_vkstaleGetRangeState)vkGetDeviceProcAddr(device, "vkstaleGetRangeState");
  VkstaleRangeState state;
  require(get_state && get_state(device, mapped, 4, &state) == VK_SUCCESS, "vkstale");
  require(state.dirtyAtoms == 1, "dirty atom");

  if (getenv("MENDED")) {
    vkFlushMappedMemoryRanges(device, 1, &range);
  } else {
    vkInvalidateMappedMemoryRanges(device, 1, &range);
  }
  vkFreeMemory(device, range.memory, NULL);
}

int main(void) {
  const VkInstanceCreateInfo info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance instance = VK_NULL_HANDLE;
  require(vkCreateInstance(&info, NULL, &instance) == VK_SUCCESS, "instance");
  VkDevice device = create_device(instance);
  upload(device);
  vkDestroyDevice(device, NULL);
  vkDestroyInstance(instance, NULL);
  return 0;
}
