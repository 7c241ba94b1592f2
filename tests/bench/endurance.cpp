// A long frame loop, to be run under `vkstale run`. After each tenth of its frames it prints what a
// frame has cost and what the process holds. Neither may grow.
#include <chrono>
#include <cstdio>
#include <ctime>
#include <deque>
#include <thread>

#include "tests/support/pipelines.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kFramesInASecond = 60;
constexpr uint32_t kSlots = 3;
constexpr uint32_t kSlotSize = 256;

// Three frames are in flight. Each has a slot of a ring, and a staging buffer that lives as long
// as the frame. Each also makes one mistake, so that the findings are part of the load.
class FrameLoop {
 public:
  void run_frame(uint32_t number) {
    const uint32_t offset = number % kSlots * kSlotSize;
    if (in_flight_.size() == kSlots) {
      in_flight_.front().fence.wait();
      results_.invalidate(offset, kSlotSize);
      if (results_.read(offset) != number - kSlots + 1) {
        throw std::runtime_error("a frame has the wrong result");
      }
      in_flight_.pop_front();
    }
    Frame& frame = in_flight_.emplace_back(device_, (1 + number % 7) * 5000);
    ring_.fill(number, offset, kSlotSize);
    frame.staging.fill(number + 1);  // The flush is missing.
    frame.commands.barrier().copy(frame.staging, uploads_, frame.staging.size() / 2);
    adder_.dispatch(frame.commands, {kSlotSize / 4, 1, offset, offset}).host_barrier();
    frame.commands.submit({.fence = frame.fence});
  }

  ~FrameLoop() { vkDeviceWaitIdle(device_); }

 private:
  struct Frame {
    Frame(const Device& device, VkDeviceSize size)
        : staging(device, size, MemoryKind::kNonCoherent, kTransferUsage),
          commands(device),
          fence(device) {}

    MappedBuffer staging;
    Commands commands;
    Fence fence;
  };

  Device device_{{.layers = false}};
  MappedBuffer ring_{device_, Adder::kUniformSize, MemoryKind::kCoherent};
  MappedBuffer results_{device_, Adder::kUniformSize};
  MappedBuffer uploads_{device_, 64 * kKiB, MemoryKind::kCoherent};
  Adder adder_{device_, ring_, results_, ShaderRead::kUniformBuffer};
  std::deque<Frame> in_flight_;
};

void run_for(uint32_t seconds) {
  const uint32_t frames_in_a_tenth = seconds * kFramesInASecond / 10;
  FrameLoop loop;
  auto next_frame_at = std::chrono::steady_clock::now();
  std::puts("| frames | CPU time of a frame | memory | kernel mappings | descriptors |");
  for (uint32_t frame = 0; frame < 10 * frames_in_a_tenth;) {
    const std::clock_t start = std::clock();
    for (const uint32_t end = frame + frames_in_a_tenth; frame < end; ++frame) {
      loop.run_frame(frame);
      std::this_thread::sleep_until(next_frame_at +=
                                    std::chrono::microseconds(1'000'000) / kFramesInASecond);
    }
    const double spent = static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC;
    std::printf("| %u | %.0f µs | %.1f MiB | %zu | %zu |\n", frame, 1e6 * spent / frames_in_a_tenth,
                static_cast<double>(memory_used()) / kMiB, mapping_count(), open_descriptors());
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace vkstale::test

int main(int argc, char** argv) try {
  const int seconds = argc == 2 ? std::stoi(argv[1]) : 0;
  if (seconds <= 0) {
    throw std::invalid_argument("give the number of seconds to run for");
  }
  vkstale::test::run_for(seconds);
} catch (const std::exception& error) {
  std::fprintf(stderr, "endurance: %s\n", error.what());
  return 1;
}
