// Shaders that do little but load, for which the pass over SPIR-V costs the most.
#include <cstdint>

#include "load_loop_buffer.h"
#include "load_loop_uniform.h"
#include "tests/bench/measure.hpp"

namespace vkstale::bench {
namespace {

void load_loop(State& state, ShaderRead read, std::span<const uint32_t> code) {
  constexpr uint32_t kInvocations = 65536;
  constexpr uint32_t kRounds = 256;
  const MappedBuffer table(device(), Adder::kUniformSize, MemoryKind::kCoherent);
  const MappedBuffer sums(device(), kInvocations * sizeof(uint32_t), MemoryKind::kCoherent);
  table.fill(1);

  const auto pipeline = std::make_shared<Adder::Pipeline>(device(), read);
  pipeline->handle = Adder::create_pipeline(device(), pipeline->layout, code);
  const Adder summer(device(), table, sums, pipeline);
  Commands commands(device());
  summer.dispatch(commands, {.count = kInvocations, .addend = kRounds}).host_barrier();
  report_time(state, [&] {
    return typical_time_of([&] {
      commands.run();
      expect(sums.read(sums.size() - sizeof(uint32_t)) == kRounds);
    });
  });
}
BENCHMARK_CAPTURE(load_loop, uniform, ShaderRead::kUniformBuffer, load_loop_uniform)->Apply(once);
BENCHMARK_CAPTURE(load_loop, storage, ShaderRead::kStorageBuffer, load_loop_buffer)->Apply(once);

}  // namespace
}  // namespace vkstale::bench
