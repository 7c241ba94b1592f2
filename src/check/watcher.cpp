#include "check/watcher.hpp"

#include "base/log.hpp"
#include "check/resources.hpp"
#include "watch/fault_handler.hpp"
#include "watch/relay.hpp"

namespace vkstale {
namespace {

bool caller_blocks_faults() {
  sigset_t mask;
  pthread_sigmask(SIG_SETMASK, nullptr, &mask);
  return sigismember(&mask, SIGSEGV) == 1;
}

// The uniform buffers at `bytes`, or nothing.
ByteRange uniforms_at(CheckedAllocation& memory, ByteRange bytes) {
  ByteRange uniforms;
  const std::lock_guard lock(memory.labels_mutex);
  for (const auto& [handle, binding] : memory.bindings) {
    if (binding.holds_uniforms && binding.resource.range.overlaps(bytes)) {
      uniforms = uniforms.hull(binding.resource.range);
    }
  }
  return uniforms;
}

void remove_host_guard(CheckedAllocation& memory) {
  if (memory.watch.host_guard) {
    memory.cache()->set_host_guard(nullptr);
    memory.watch.host_guard.reset();
  }
}

}  // namespace

Watcher::Watcher(DeviceMemory& memory, const AllocationTable& allocations, Findings& findings)
    : memory_(memory), allocations_(allocations), findings_(findings) {
  fault_handler::start();
}

Watcher::~Watcher() {
  relay::drain();
}

std::unique_ptr<Guard> Watcher::make_guard(CheckedAllocation& memory, Side side) {
  const bool host = side == Side::kHost;
  return std::make_unique<Guard>(
      Guard::Target{*this, *memory.cache(), side, handle_number(memory.handle),
                    host ? pages_touching(memory.mapped_bytes()) : memory.pages(),
                    host ? memory.mapped_origin() : memory.engine_address(),
                    memory.unguarded_address(side), host && memory.survives_shelving()});
}

void Watcher::after_map(CheckedAllocation& memory) {
  before_news();
  const std::lock_guard lock(mutex_);
  if (guards_host_) {
    memory.watch.host_guard = make_guard(memory, Side::kHost);
    memory.cache()->set_host_guard(memory.watch.host_guard.get());
  }
}

void Watcher::before_unmap(CheckedAllocation& memory) {
  const std::lock_guard lock(mutex_);
  remove_host_guard(memory);
}

void Watcher::after_flush(CheckedAllocation& memory, ByteRange bytes) {
  const std::lock_guard lock(memory.labels_mutex);
  WatchState& state = memory.watch;
  state.ever_flushed = state.ever_flushed.hull(bytes);
  if (state.suspicion && state.suspicion->bytes.overlaps(bytes)) {
    state.suspicion.reset();
    state.writes_ahead = true;
  }
}

// The allocation has left the table by now, so nothing else can reach it but a sweep.
void Watcher::before_free(CheckedAllocation& memory) {
  memory.stop_tracking();
  const WatchState& state = memory.watch;
  if (state.suspicion && state.suspicion->seen_again && !state.writes_ahead) {
    findings_.missing_flush(memory, state.suspicion->bytes, {}, state.suspicion->submit);
  }
  const std::lock_guard lock(mutex_);
  dirty_.erase(&memory);
}

void Watcher::before_news() {
  earn_steps(Side::kHost);
  if (guards_host_ && (!fault_handler::is_ready() || caller_blocks_faults())) {
    stop_guarding_host();
  }
}

void Watcher::stop_guarding_host() {
  log_line_once(
      "this program blocks SIGSEGV or keeps replacing its handler, so its reads are not watched, "
      "and a missing invalidate will show only as wrong bytes");
  guards_host_ = false;
  allocations_.visit_all([this](CheckedAllocation& memory) { before_unmap(memory); });
}

void Watcher::before_submit() {
  const Stack here = Stack::here();
  const std::lock_guard lock(mutex_);
  last_submit_ = here;
  ++submits_;
  guard_dirty_pages();
}

void Watcher::before_host_signal() {
  const std::lock_guard lock(mutex_);
  guard_dirty_pages();
}

void Watcher::guard_dirty_pages() {
  earn_steps(Side::kDevice);
  memory_.take_host_writes(
      [this](Allocation& memory) { dirty_.insert(&CheckedAllocation::of(memory)); });
  if (dirty_.empty() || !fault_handler::is_ready()) {
    return;
  }
  std::erase_if(dirty_, [this](CheckedAllocation* memory) {
    if (!memory->watch.device_guard) {
      memory->watch.device_guard = make_guard(*memory, Side::kDevice);
      memory->cache()->set_device_guard(memory->watch.device_guard.get());
    }
    return !memory->cache()->guard_dirty_pages();
  });
}

void Watcher::on_bad_read(const BadRead& read) {
  allocations_.visit(reinterpret_cast<VkDeviceMemory>(read.allocation),
                     [&](CheckedAllocation& memory) {
                       if (read.side == Side::kHost) {
                         findings_.missing_invalidate(memory, read.bytes, read.stack);
                       } else {
                         on_device_read(memory, read);
                       }
                     });
}

// Lavapipe 22 copies the whole bound range of a fragment shader's uniform buffer, used or not, and
// gathers uniforms for lanes that are switched off. In a buffer that the program does flush, such
// bytes may be the next slot of a ring. They are blamed only if two submits read them and no flush
// ever comes.
void Watcher::on_device_read(CheckedAllocation& memory, const BadRead& read) {
  std::unique_lock submit_lock(mutex_);
  const WatchState::Suspicion now{read.bytes, last_submit_, submits_};
  submit_lock.unlock();

  const ByteRange uniforms = read.wholesale ? uniforms_at(memory, read.bytes) : ByteRange{};
  std::unique_lock lock(memory.labels_mutex);
  WatchState& state = memory.watch;
  if (!uniforms.overlaps(state.ever_flushed)) {
    lock.unlock();
    findings_.missing_flush(memory, read.bytes, {}, now.submit);
  } else if (!state.suspicion) {
    state.suspicion = std::make_unique<WatchState::Suspicion>(now);
  } else if (state.suspicion->bytes.overlaps(now.bytes) &&
             state.suspicion->submit_number != now.submit_number) {
    state.suspicion->seen_again = true;
  }
}

}  // namespace vkstale
