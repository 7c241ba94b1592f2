// Correct programs that keep several frames in flight on coherent memory.
#include <numeric>

#include "tests/bench/measure.hpp"

namespace vkstale::bench {
namespace {

// The work of one frame, which is recorded once and submitted again and again.
class Frame {
 public:
  Frame(const Adder& adder, const AddJob& job) : commands_(device()), fence_(device()) {
    adder.dispatch(commands_, job).host_barrier();
  }
  Frame(const Frame&) = delete;
  Frame& operator=(const Frame&) = delete;
  ~Frame() { vkQueueWaitIdle(device().queue()); }

  // `input` is the value of each word that the work reads.
  void submit(uint32_t input) {
    input_ = input;
    commands_.submit({.fence = fence_});
  }

  // Waits for the last submission, if there was one, and checks the `count` words that it wrote.
  void finish(const std::byte* results, uint32_t count) const {
    if (input_ != 0) {
      fence_.wait();
      fence_.reset();
      const auto* words = reinterpret_cast<const uint32_t*>(results);
      expect(std::accumulate(words, words + count, 0U) == count * (input_ + 1));
    }
  }

 private:
  Commands commands_;
  Fence fence_;
  uint32_t input_ = 0;
};

struct LargeFrame {
  static constexpr VkDeviceSize kSize = 4 * kMiB;
  static constexpr uint32_t kWords = kSize / sizeof(uint32_t);

  MappedBuffer input{device(), kSize, MemoryKind::kCoherent};
  MappedBuffer output{device(), kSize, MemoryKind::kCoherent};
  Adder adder{device(), input, output};
  Frame work{adder, {.count = kWords}};
};

// While one frame is in flight, the host reads the other's results and writes its next input.
void frames_in_flight(State& state) {
  std::deque<LargeFrame> frames(2);
  uint32_t value = 0;
  const auto each_frame_once = [&] {
    for (LargeFrame& frame : frames) {
      frame.work.finish(frame.output.at(), LargeFrame::kWords);
      frame.input.fill(++value);
      frame.work.submit(value);
    }
  };
  report_time(
      state, [&] { return typical_time_of(each_frame_once) / static_cast<double>(frames.size()); });
}
BENCHMARK(frames_in_flight)->Apply(once);

// The slots share a page, so the host always writes beside bytes that are in flight. It reads
// the results in the same way.
void uniform_ring(State& state) {
  constexpr uint32_t kSlots = 3;
  constexpr uint32_t kSlotSize = 256;
  constexpr uint32_t kWords = kSlotSize / sizeof(uint32_t);
  const MappedBuffer ring(device(), Adder::kUniformSize, MemoryKind::kCoherent);
  const MappedBuffer results(device(), Adder::kUniformSize, MemoryKind::kCoherent);
  const Adder adder(device(), ring, results, ShaderRead::kUniformBuffer);
  std::deque<Frame> frames;
  for (uint32_t offset = 0; offset < kSlots * kSlotSize; offset += kSlotSize) {
    frames.emplace_back(
        adder, AddJob{.count = kWords, .source_offset = offset, .destination_offset = offset});
  }

  uint32_t value = 0;
  const auto next_frame = [&] {
    const VkDeviceSize slot = ++value % kSlots;
    frames[slot].finish(results.at(slot * kSlotSize), kWords);
    ring.fill(value, slot * kSlotSize, kSlotSize);
    frames[slot].submit(value);
  };
  report_time(state, [&] { return typical_time_of_short(next_frame); });
}
BENCHMARK(uniform_ring)->Apply(once);

}  // namespace
}  // namespace vkstale::bench
