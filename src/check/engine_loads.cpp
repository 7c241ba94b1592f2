#include "check/engine_loads.hpp"

#include "report/reporter.hpp"

namespace vkstale {
namespace {

// The doubts that cover all of a resource.
shader::Doubts doubts_about(const Binding& binding, bool wholesale) {
  const auto if_used_as = [&](uint64_t usage, shader::Doubts doubts) {
    return (binding.usage & usage) != 0 ? doubts : 0;
  };
  if (binding.usage == 0) {
    return shader::kAnyImage;
  }
  return if_used_as(VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT, shader::kAnyUniformBuffer) |
         if_used_as(wholesale ? VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT : 0, shader::kCopiedUniforms) |
         if_used_as(VK_BUFFER_USAGE_STORAGE_BUFFER_BIT, shader::kAnyStorageBuffer) |
         if_used_as(VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT, shader::kAnyDeviceAddress) |
         if_used_as(
             VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT | VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT,
             shader::kAnyTexelBuffer);
}

}  // namespace

void EngineLoads::add_doubtful_bytes(CheckedAllocation& memory, uint64_t resource,
                                     DoubtfulBytes bytes) {
  const std::lock_guard lock(memory.labels_mutex);
  const auto [first, last] = memory.bindings.equal_range(resource);
  std::for_each(first, last, [&](auto& entry) { entry.second.doubtful.insert(bytes); });
}

EngineLoads::Uncertainty EngineLoads::uncertainty_of(CheckedAllocation& memory,
                                                     const GuardedAccess& access) const {
  const ByteRange bytes = access.bytes;
  const shader::Doubts doubts = doubts_;
  Uncertainty uncertainty;
  const std::lock_guard lock(memory.labels_mutex);
  for (const auto& [handle, binding] : memory.bindings) {
    if (!binding.resource.range.overlaps(bytes)) {
      continue;
    }
    if ((doubts & doubts_about(binding, access.wholesale)) != 0) {
      uncertainty.unmasked = uncertainty.unmasked.hull(binding.resource.range);
    }
    uncertainty.is_spare |= (doubts & shader::kWideVertexLoads) != 0 && access.lead >= kWordSize &&
                            (binding.usage & VK_BUFFER_USAGE_VERTEX_BUFFER_BIT) != 0;
    for (const DoubtfulBytes& spare : binding.doubtful) {
      uncertainty.is_spare |=
          (doubts & spare.doubt) != 0 && ByteRange{spare.begin, spare.end}.contains(bytes.begin);
    }
  }
  return uncertainty;
}

bool EngineLoads::is_certain_read(CheckedAllocation& memory, const GuardedAccess& access) const {
  const Uncertainty uncertainty = uncertainty_of(memory, access);
  return !uncertainty.is_spare && uncertainty.unmasked.empty();
}

bool EngineLoads::judge(CheckedAllocation& memory, const Load& load) {
  if (is_certain_read(memory, load.access) || weigh_uncertain_load(memory, load)) {
    findings_.missing_flush(memory, load.access.bytes, {}, load.submit);
    return true;
  }
  reporter::count(Gap::kLoadMayBeIdle);
  return false;
}

// Gives true if the load is to be blamed at once, since no part of an unmasked resource was ever
// flushed. Otherwise the bytes may be the next slot of a ring. They are then blamed only if two
// submits load them and no flush ever comes. Spare texels are never blamed.
bool EngineLoads::weigh_uncertain_load(CheckedAllocation& memory, const Load& load) const {
  const auto [is_spare, resources] = uncertainty_of(memory, load.access);
  if (is_spare) {
    return false;
  }
  const WatchState::Suspicion now{load.access.bytes, load.submit, load.submit_number};
  const std::lock_guard lock(memory.labels_mutex);
  WatchState& state = memory.watch;
  if (!resources.overlaps(state.ever_flushed)) {
    return true;
  }
  if (!state.suspicion) {
    state.suspicion = std::make_unique<WatchState::Suspicion>(now);
  } else if (state.suspicion->bytes.overlaps(now.bytes) &&
             state.suspicion->submit_number != now.submit_number) {
    state.suspicion->seen_again = true;
  }
  return false;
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
