// A Vulkan program as plain data: its memory, its batches of commands, and what the host does.
#pragma once

#include <algorithm>
#include <cstdint>
#include <iosfwd>
#include <optional>
#include <vector>

#include "tests/support/pipelines.hpp"

namespace vkstale::test::random {

// Some 4-byte words of one of the program's allocations.
struct Span {
  uint32_t memory = 0;
  uint32_t begin = 0;
  uint32_t end = 0;

  uint32_t size() const { return end - begin; }
  bool overlaps(const Span& other) const {
    return memory == other.memory && std::max(begin, other.begin) < std::min(end, other.end);
  }
  bool contains(const Span& other) const { return begin <= other.begin && other.end <= end; }
  Span rounded_out(uint32_t unit) const {
    return {memory, begin / unit * unit, (end + unit - 1) / unit * unit};
  }
};

// An allocation with a buffer over all of it. It starts out mapped whole.
struct Allocation {
  uint32_t words = 0;  // A whole number of atoms.
  bool is_coherent = false;
};

struct Command {
  enum class Kind { kFill, kCopy, kAdd };

  Kind kind = Kind::kFill;
  Span source;  // Empty for a fill.
  Span destination;
  uint32_t value = 0;  // What a fill writes, or what the shader adds to each word.
  ShaderRead read = ShaderRead::kStorageBuffer;
};

// One command buffer, with a barrier before each command and a barrier to the host at its end. A
// queue gets its batches in the order of their indices.
struct Batch {
  struct Dependency {
    uint32_t batch;
    bool is_binary;  // Or else the semaphore is the timeline of that batch's queue.
  };

  bool has_shaders() const {
    return std::ranges::count(commands, Command::Kind::kAdd, &Command::kind) != 0;
  }

  uint32_t queue = 0;
  std::vector<Command> commands;
  std::vector<Dependency> waits_for;
  bool waits_for_host = false;  // On a timeline semaphore of its own.
  bool has_fence = false;
  bool signals_timeline = false;  // That of its queue, to its own index plus one.
};

enum class Wait { kFence, kFencePoll, kTimeline, kTimelinePoll, kQueueIdle, kDeviceIdle };

// One thing that the host does.
struct Step {
  enum class Kind { kWrite, kRead, kFlush, kInvalidate, kMap, kFree, kSubmit, kSignal, kWait };

  Kind kind = Kind::kWrite;
  Span span;  // A map first unmaps what was mapped.
  uint32_t batch = 0;
  uint32_t value = 0;  // A write puts value + n in the nth word, or zeros if this is 0.
  Wait wait = Wait::kFence;
  bool is_wholesale = false;  // By memcpy() and not word by word, or with VK_WHOLE_SIZE.
  bool is_on_new_thread = false;

  uint32_t value_at(uint32_t word) const { return value == 0 ? 0 : value + (word - span.begin); }
};

struct Program {
  uint32_t atom_words = 16;
  std::vector<Allocation> memory;
  std::vector<Batch> batches;
  std::vector<Step> steps;

  Span whole(uint32_t index) const { return {index, 0, memory[index].words}; }
  Span whole_atoms(Span span) const { return span.rounded_out(atom_words); }
};

std::ostream& operator<<(std::ostream& stream, const Program& program);

}  // namespace vkstale::test::random
