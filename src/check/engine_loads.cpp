#include "check/engine_loads.hpp"

namespace vkstale {
namespace {

// The uniform buffers at `bytes`, or nothing.
ByteRange uniforms_at(CheckedAllocation& memory, ByteRange bytes) {
  ByteRange uniforms;
  const std::lock_guard lock(memory.labels_mutex);
  for (const auto& [handle, binding] : memory.bindings) {
    if ((binding.usage & VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT) != 0 &&
        binding.resource.range.overlaps(bytes)) {
      uniforms = uniforms.hull(binding.resource.range);
    }
  }
  return uniforms;
}

}  // namespace

// Lavapipe 22 copies the whole bound range of a fragment shader's uniform buffer, used or not, and
// gathers uniforms for lanes that are switched off. In a buffer that the program does flush, such
// bytes may be the next slot of a ring. They are blamed only if two submits read them and no flush
// ever comes.
void EngineLoads::judge(CheckedAllocation& memory, const Load& load) {
  const WatchState::Suspicion now{load.bytes, load.submit, load.submit_number};
  const ByteRange uniforms = load.wholesale ? uniforms_at(memory, load.bytes) : ByteRange{};
  std::unique_lock lock(memory.labels_mutex);
  WatchState& state = memory.watch;
  if (!uniforms.overlaps(state.ever_flushed)) {
    lock.unlock();
    findings_.missing_flush(memory, load.bytes, {}, now.submit);
  } else if (!state.suspicion) {
    state.suspicion = std::make_unique<WatchState::Suspicion>(now);
  } else if (state.suspicion->bytes.overlaps(now.bytes) &&
             state.suspicion->submit_number != now.submit_number) {
    state.suspicion->seen_again = true;
  }
}

void EngineLoads::after_flush(CheckedAllocation& memory, ByteRange bytes) {
  const std::lock_guard lock(memory.labels_mutex);
  WatchState& state = memory.watch;
  state.ever_flushed = state.ever_flushed.hull(bytes);
  if (state.suspicion && state.suspicion->bytes.overlaps(bytes)) {
    state.suspicion.reset();
    state.writes_ahead = true;
  }
}

void EngineLoads::before_free(CheckedAllocation& memory) {
  const WatchState& state = memory.watch;
  if (state.suspicion && state.suspicion->seen_again && !state.writes_ahead) {
    findings_.missing_flush(memory, state.suspicion->bytes, {}, state.suspicion->submit);
  }
}

}  // namespace vkstale
