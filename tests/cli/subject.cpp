// The program that the command's tests run. It does the steps that its arguments name, in order.
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <map>
#include <span>

#include "tests/cli/subject_library.hpp"
#include "tests/support/commands.hpp"

namespace vkstale::test {
namespace {

constexpr VkDeviceSize kSize = 16 * kKiB;

std::string buffer_name = "staging";

struct NamedBuffer : MappedBuffer {
  explicit NamedBuffer(const Device& device) : MappedBuffer(device, kSize) {
    device.set_name(VK_OBJECT_TYPE_BUFFER, static_cast<VkBuffer>(*this), buffer_name);
  }
};

void round_trip(const Device& device) {
  const NamedBuffer buffer(device);
  buffer.write(0, 1);
  buffer.flush();
  fill_on_device(device, buffer, 2);
  buffer.invalidate();
  printf("read %u\n", buffer.read(0));
}

void forget_invalidate(const Device& device) {
  const NamedBuffer buffer(device);
  fill_on_device(device, buffer, 2);
  // A size that the compiler cannot know makes it call the C library.
  std::vector<std::byte> copy(buffer.size());
  memcpy(copy.data(), buffer.at(), copy.size());
}

// The C library may read past the string's end, so the page cannot stay guarded.
void measure_string_beside_stale_words(const Device& device) {
  const NamedBuffer buffer(device);
  buffer.write(0, 'a');
  buffer.flush();
  fill_on_device(device, buffer, 2, kKiB, 4);
  printf("length %zu\n", strlen(reinterpret_cast<const char*>(buffer.at())));
}

void forget_flush(const Device& device) {
  const NamedBuffer buffer(device);
  buffer.write(0, 1);
  seen_by_device(device, buffer, 0);
}

void forget_flush_of_zeros(const Device& device) {
  const NamedBuffer buffer(device);
  buffer.fill(0);
  seen_by_device(device, buffer, 0);
}

void lose_host_write(const Device& device) {
  const NamedBuffer buffer(device);
  buffer.write(0, 1);
  buffer.invalidate();
}

void lose_device_write(const Device& device) {
  const NamedBuffer buffer(device);
  fill_on_device(device, buffer, 2, 0, 4);
  buffer.write(32, 1);
  buffer.flush(0, 64);
}

void flush_badly_a_million_times(const Device& device) {
  const NamedBuffer buffer(device);
  const VkMappedMemoryRange range = buffer.range(0, 3);
  for (int repeat = 0; repeat < 1'000'000; ++repeat) {
    vkFlushMappedMemoryRanges(device, 1, &range);
  }
}

void use_coherent_memory(const Device& device) {
  const MappedBuffer buffer(device, kSize, MemoryKind::kCoherent);
  fill_on_device(device, buffer, 2);
}

// vkstale cannot copy a submit that has this structure in its chain.
void submit_unholdable(const Device& device, Commands& commands, VkSemaphore gate) {
  const uint32_t waits = gate != VK_NULL_HANDLE ? 1 : 0;
  const uint64_t value = 1;
  const VkProtectedSubmitInfo unprotected{VK_STRUCTURE_TYPE_PROTECTED_SUBMIT_INFO};
  const VkTimelineSemaphoreSubmitInfo values{VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
                                             &unprotected, waits, &value};
  const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  VkCommandBuffer recorded = commands.barrier().end();
  const VkSubmitInfo info{
      VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, waits, &gate, &stage, 1, &recorded};
  VK_CHECK(vkQueueSubmit(device.queue(), 1, &info, VK_NULL_HANDLE));
}

// The first runs during its call. The second is blocked, and ends the holding for the third too.
void submit_three_that_are_not_held(const Device& device) {
  const Timeline gate(device);
  std::array batches{Commands(device), Commands(device), Commands(device)};
  submit_unholdable(device, batches[0], VK_NULL_HANDLE);
  submit_unholdable(device, batches[1], gate);
  batches[2].barrier().submit();
  gate.signal(1);
  VK_CHECK(vkDeviceWaitIdle(device));
}

void lose_host_write_by_two_paths(const Device& device) {
  lose_host_write(device);
  lose_host_write(device);
}

void forget_two_flushes_behind_one_submit(const Device& device) {
  const NamedBuffer vertices(device);
  const NamedBuffer indices(device);
  for (const NamedBuffer* buffer : {&vertices, &indices}) {
    buffer->write(0, 1);
    seen_by_device(device, *buffer, 0);
  }
}

void forget_invalidate_in_library(const Device& device) {
  const NamedBuffer buffer(device);
  fill_on_device(device, buffer, 2);
  read_in_library(buffer.at());
}

void forget_flush_in_library(const Device& device) {
  upload_in_library(device,
                    [](const Device& owner, VkBuffer buffer) { seen_by_device(owner, buffer, 0); });
}

void print_atom_size(const Device& device) {
  printf("atom %zu\n", device.instance()->properties().limits.nonCoherentAtomSize);
}

// The child goes on with the later steps first, and then the parent does.
void fork_and_wait(const Device&) {
  const pid_t child = fork();
  if (child != 0) {
    waitpid(child, nullptr, 0);
  }
}

void list_inherited_descriptors(const Device&) {
  execlp("ls", "ls", "/proc/self/fd", nullptr);
}

void do_steps(std::span<char*> words) {
  const std::map<std::string_view, void (*)(const Device&)> steps{
      {"round_trip", round_trip},
      {"forget_invalidate", forget_invalidate},
      {"forget_flush", forget_flush},
      {"forget_flush_of_zeros", forget_flush_of_zeros},
      {"lose_host_write", lose_host_write},
      {"lose_device_write", lose_device_write},
      {"flush_badly_a_million_times", flush_badly_a_million_times},
      {"use_coherent_memory", use_coherent_memory},
      {"lose_host_write_by_two_paths", lose_host_write_by_two_paths},
      {"forget_two_flushes_behind_one_submit", forget_two_flushes_behind_one_submit},
      {"forget_invalidate_in_library", forget_invalidate_in_library},
      {"forget_flush_in_library", forget_flush_in_library},
      {"submit_three_that_are_not_held", submit_three_that_are_not_held},
      {"print_atom_size", print_atom_size},
      {"measure_string_beside_stale_words", measure_string_beside_stale_words},
      {"fork", fork_and_wait},
      {"list_inherited_descriptors", list_inherited_descriptors},
      {"crash", [](const Device&) { raise(SIGKILL); }},
      {"_exit", [](const Device&) { _exit(0); }},
  };
  const Device device({.layers = false});
  for (const std::string_view word : words) {
    if (word.starts_with("name=")) {
      buffer_name = word.substr(strlen("name="));
    } else {
      steps.at(word)(device);
    }
  }
}

// What a program can do before it has a device. Returns the words that are left.
std::span<char*> do_first_step(std::span<char*> words) {
  const std::string_view word = words.empty() ? "" : words.front();
  if (word == "clear_options") {
    unsetenv("VKSTALE_OPTIONS");
  } else if (word == "list_devices_only") {
    const Instance instance({.layers = false});
    exit(0);
  } else {
    return words;
  }
  return words.subspan(1);
}

}  // namespace
}  // namespace vkstale::test

int main(int argc, char** argv) try {
  setvbuf(stdout, nullptr, _IOLBF, 0);
  vkstale::test::do_steps(vkstale::test::do_first_step({argv + 1, argv + argc}));
  return 0;
} catch (const std::exception& error) {
  fprintf(stderr, "subject: %s\n", error.what());
  return 1;
}
