// The cache's inner loops on each vector target that this processor can run. The driver uses only
// the best, so a loop that compiles badly for another would show only on someone else's machine.
#include "cache/kernels.hpp"

#include <benchmark/benchmark.h>

#include <chrono>
#include <cstring>

namespace vkstale {
namespace {

// Small enough to stay in the processor's cache, so that the instructions count, not the memory.
constexpr size_t kWords = (64 << 10) / kWordSize;
constexpr size_t kBlocks = kWords / kBlockWords;

struct Copies {
  alignas(kBlockSize) std::array<Word, kWords> device{};
  alignas(kBlockSize) std::array<Word, kWords> view{};
  alignas(kBlockSize) std::array<Word, kWords> baseline{};
  std::array<WordMask, kBlocks> stale{};
  std::array<WordMask, kBlocks> found{};
};

// A wait, an invalidate and a flush, after the device has changed every word.
void read_back(const Kernels& kernels, Copies& at) {
  kernels.take_device_writes(at.device.data(), at.baseline.data(), at.view.data(), at.stale.data(),
                             0, kBlocks, Writers::kNone, NextPage::kFollows);
  kernels.find_host_writes(at.view.data(), at.baseline.data(), at.stale.data(), 0, kBlocks,
                           at.found.data(), NextPage::kFollows);
  kernels.compare(at.device.data(), at.baseline.data(), kBlocks, at.found.data(),
                  NextPage::kFollows);
  kernels.copy_twice(at.device.data(), at.view.data(), at.baseline.data(), kWords,
                     NextPage::kFollows);
  at.stale = {};
  kernels.find_host_writes(at.view.data(), at.baseline.data(), at.stale.data(), 0, kBlocks,
                           at.found.data(), NextPage::kFollows);
}

void over_memcpy(benchmark::State& state, const Kernels* kernels) {
  using Clock = std::chrono::steady_clock;
  static Copies copies;
  std::chrono::duration<double> ours{};
  std::chrono::duration<double> plain{};
  while (state.KeepRunning()) {
    copies.device.fill(copies.device[0] + 1);
    const auto start = Clock::now();
    read_back(*kernels, copies);
    const auto middle = Clock::now();
    std::memcpy(copies.view.data(), copies.device.data(), sizeof(copies.view));
    benchmark::ClobberMemory();
    plain += Clock::now() - middle;
    ours += middle - start;
  }
  state.counters["over_memcpy"] = ours / plain;
}

}  // namespace
}  // namespace vkstale

int main(int argc, char** argv) {
  for (const vkstale::Kernels* kernels : vkstale::supported_kernels()) {
    benchmark::RegisterBenchmark(kernels->target, vkstale::over_memcpy, kernels);
  }
  benchmark::Initialize(&argc, argv);
  return benchmark::RunSpecifiedBenchmarks() > 0 ? 0 : 2;
}
