/* Stands for a user's program. Its argument names the mistake that it makes, or is "none".
 * Several reach mapped memory through parts of the C library that differ between its releases. */
#define _GNU_SOURCE /* NOLINT(bugprone-reserved-identifier) */
#include <aio.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan_core.h>

/* The memory types are those of the default profile. */
enum { kSize = 4096, kNonCoherentType = 1 };

static VkDevice device;
static VkQueue queue;
static VkCommandBuffer commands;
static VkDeviceMemory memory;
static int* words;

static void require(int holds, const char* what) {
  if (!holds) {
    fprintf(stderr, "mistakes: %s failed\n", what);
    exit(1);
  }
}

#define CHECK(call) require((call) == VK_SUCCESS, #call)

static void open_device(void) {
  const VkInstanceCreateInfo instance_info = {VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO};
  VkInstance instance = VK_NULL_HANDLE;
  CHECK(vkCreateInstance(&instance_info, NULL, &instance));
  uint32_t count = 1;
  VkPhysicalDevice physical = VK_NULL_HANDLE;
  CHECK(vkEnumeratePhysicalDevices(instance, &count, &physical));

  const VkDeviceQueueCreateInfo queues = {VK_STRUCTURE_TYPE_DEVICE_QUEUE_CREATE_INFO,
                                          .queueCount = 1, .pQueuePriorities = &(float){1}};
  const VkDeviceCreateInfo info = {VK_STRUCTURE_TYPE_DEVICE_CREATE_INFO, .queueCreateInfoCount = 1,
                                   .pQueueCreateInfos = &queues};
  CHECK(vkCreateDevice(physical, &info, NULL, &device));
  vkGetDeviceQueue(device, 0, 0, &queue);
}

static VkBuffer make_buffer(VkDeviceMemory* its_memory) {
  const VkBufferCreateInfo info = {
      VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = kSize,
      .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  const VkMemoryAllocateInfo allocation = {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                           .allocationSize = kSize,
                                           .memoryTypeIndex = kNonCoherentType};
  VkBuffer buffer = VK_NULL_HANDLE;
  CHECK(vkCreateBuffer(device, &info, NULL, &buffer));
  CHECK(vkAllocateMemory(device, &allocation, NULL, its_memory));
  CHECK(vkBindBufferMemory(device, buffer, *its_memory, 0));
  return buffer;
}

/* Maps `words`, and records a copy that reads them. */
static void prepare_copy(void) {
  VkDeviceMemory target_memory = VK_NULL_HANDLE;
  VkBuffer source = make_buffer(&memory);
  VkBuffer target = make_buffer(&target_memory);
  CHECK(vkMapMemory(device, memory, 0, kSize, 0, (void**)&words));

  const VkCommandPoolCreateInfo pool = {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO};
  VkCommandBufferAllocateInfo allocation = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                            .commandBufferCount = 1};
  CHECK(vkCreateCommandPool(device, &pool, NULL, &allocation.commandPool));
  CHECK(vkAllocateCommandBuffers(device, &allocation, &commands));
  const VkCommandBufferBeginInfo begin = {VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
  CHECK(vkBeginCommandBuffer(commands, &begin));
  vkCmdCopyBuffer(commands, source, target, 1, &(VkBufferCopy){.size = kSize});
  CHECK(vkEndCommandBuffer(commands));
}

static void flush(void) {
  const VkMappedMemoryRange range = {VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, .memory = memory,
                                     .size = VK_WHOLE_SIZE};
  CHECK(vkFlushMappedMemoryRanges(device, 1, &range));
}

static void submit(void) {
  const VkSubmitInfo info = {VK_STRUCTURE_TYPE_SUBMIT_INFO, .commandBufferCount = 1,
                             .pCommandBuffers = &commands};
  CHECK(vkQueueSubmit(queue, 1, &info, VK_NULL_HANDLE));
}

static void do_nothing(void) {}

static void store(void) {
  words[0] = 7; /* The racing store. */
}

static void read_file(void) {
  const int file = open("/proc/self/exe", O_RDONLY);
  require(read(file, words, 4) == 4, "read"); /* The racing read. */
}

static void read_file_asynchronously(void) {
  struct aiocb request = {
      .aio_fildes = open("/proc/self/exe", O_RDONLY), .aio_buf = words, .aio_nbytes = 4};
  require(aio_read(&request) == 0, "aio_read");
  while (aio_suspend((const struct aiocb*[]){&request}, 1, NULL) != 0) {
  }
  require(aio_return(&request) == 4, "aio_return");
}

static void store_with_own_handler(void) {
  sigaction(SIGSEGV, &(struct sigaction){.sa_handler = _exit}, NULL);
  store();
}

static void store_with_signals_blocked(void) {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, NULL);
  store();
}

/* The thread is cancelled in read(), so it is unwound through vkstale's hook. */
static void* read_for_ever(void* pipe_ends) {
  pthread_cancel(pthread_self());
  require(read(*(int*)pipe_ends, words, 4) < 0, "cancelling");
  return NULL;
}

static void store_after_cancelled_read(void) {
  int pipe_ends[2];
  pthread_t thread;
  void* result = NULL;
  require(pipe(pipe_ends) == 0, "pipe");
  require(pthread_create(&thread, NULL, read_for_ever, pipe_ends) == 0, "pthread_create");
  require(pthread_join(thread, &result) == 0 && result == PTHREAD_CANCELED, "pthread_join");
  store();
}

static const struct {
  const char* name;
  void (*before_submit)(void);
  void (*before_wait)(void);
} kMistakes[] = {
    {"none", flush, do_nothing},
    {"no-flush", do_nothing, do_nothing},
    {"race", flush, store},
    {"read", flush, read_file},
    {"aio", flush, read_file_asynchronously},
    {"handler", flush, store_with_own_handler},
    {"blocked", flush, store_with_signals_blocked},
    {"cancel", flush, store_after_cancelled_read},
};

int main(int argc, char** argv) {
  for (size_t index = 0; argc == 2 && index < sizeof kMistakes / sizeof *kMistakes; ++index) {
    if (strcmp(argv[1], kMistakes[index].name) == 0) {
      open_device();
      prepare_copy();
      words[0] = 42;
      kMistakes[index].before_submit();
      submit();
      kMistakes[index].before_wait();
      CHECK(vkQueueWaitIdle(queue));
      puts("mistakes: ran to the end");
      return 0;
    }
  }
  fputs("usage: mistakes NAME\n", stderr);
  return 2;
}
