#include "check/watcher.hpp"

#include "base/log.hpp"
#include "check/resources.hpp"
#include "report/reporter.hpp"
#include "watch/fault_handler.hpp"
#include "watch/relay.hpp"

namespace vkstale {
namespace {

void remove_host_guard(CheckedAllocation& memory) {
  if (memory.watch.host_guard) {
    memory.cache()->set_host_guard(nullptr);
    memory.watch.host_guard.reset();
  }
}

}  // namespace

Watcher::Watcher(DeviceMemory& memory, const AllocationTable& allocations, Findings& findings)
    : memory_(memory), allocations_(allocations), findings_(findings), loads_(findings) {
  fault_handler::start();
}

Watcher::~Watcher() {
  relay::wait_for_thread();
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
  } else {
    reporter::count(Gap::kNoFaultHandler);
  }
}

void Watcher::before_unmap(CheckedAllocation& memory) {
  const std::lock_guard lock(mutex_);
  remove_host_guard(memory);
}

// The allocation has left the table by now, so nothing else can reach it but a sweep.
void Watcher::before_free(CheckedAllocation& memory) {
  memory.stop_tracking();
  loads_.before_free(memory);
  const std::lock_guard lock(mutex_);
  dirty_.erase(&memory);
}

void Watcher::before_news() {
  earn_steps(Side::kHost);
  if (guards_host_ && !fault_handler::is_ready()) {
    stop_guarding_host();
  }
}

void Watcher::stop_guarding_host() {
  log_line_once(
      "this program keeps replacing its SIGSEGV handler, so its reads are not watched, "
      "and a missing invalidate will show only as wrong bytes");
  guards_host_ = false;
  reporter::count(Gap::kNoFaultHandler);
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
  if (dirty_.empty()) {
    return;
  }
  if (!fault_handler::is_ready()) {
    reporter::count(Gap::kNoFaultHandler);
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

void Watcher::on_device_read(CheckedAllocation& memory, const BadRead& read) {
  std::unique_lock lock(mutex_);
  const EngineLoads::Load load{read.bytes, read.wholesale, last_submit_, submits_};
  lock.unlock();
  loads_.judge(memory, load);
}

}  // namespace vkstale
