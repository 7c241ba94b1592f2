#include "memory/device_memory.hpp"

#include <pthread.h>

#include "memory/allocation.hpp"
#include "vk/error.hpp"

namespace vkstale {

DeviceMemory::DeviceMemory(const Profile& profile, const Options& options, Heaps& heaps,
                           Settings settings)
    : profile_(profile),
      options_(options),
      heaps_(heaps),
      settings_(settings),
      store_(options.page_tracking) {}

void DeviceMemory::finish_wipes() {
  lazily_wiped_.visit_and_remove_all([](Allocation& member) { member.cache()->finish_wipe(); });
}

void DeviceMemory::take_device_writes(Serial seen, Users engine) {
  if (non_coherent_.ever_mapped == 0) {
    return;
  }
  const auto poison = [&](Allocation& allocation, PageRange pages, TouchTracker::KeepHot keep_hot) {
    allocation.take_device_writes(pages, seen, [&](PageRange changed) {
      keep_hot(changed);
      // The guard over a table's worth of stale pages takes the program's table away.
      if (changed.size() >= table_pages()) {
        allocation.assume_touched_by_host(changed);
      }
    });
  };
  store_.sweep(Side::kDevice, Coherence::kNonCoherent, poison, engine);
}

// Our page tables show nothing of another process's touches, so every page that exists is compared.
void DeviceMemory::take_shared_writes() {
  shared_allocations().visit_all([](Allocation& allocation) {
    allocation.take_device_writes(allocation.pages(), 0, [](PageRange) {});
  });
}

void DeviceMemory::take_host_writes(FunctionRef<void(Allocation&)> dirty,
                                    MappingSweeper::Skip skip) {
  if (non_coherent_.ever_mapped == 0) {
    return;
  }
  const auto look = [&](Allocation& allocation, PageRange pages, TouchTracker::KeepHot) {
    allocation.cache()->take_host_writes(pages, [&](PageRange) { dirty(allocation); });
  };
  store_.sweep(Side::kHost, Coherence::kNonCoherent, look);
  non_coherent_.separately_mapped.sweep(look, skip);
}

void DeviceMemory::sweep_coherent_for_host(Chunk::Visit visit, MappingSweeper::Skip skip) {
  if (coherent_.ever_mapped != 0) {
    store_.sweep(Side::kHost, Coherence::kCoherent, visit);
    coherent_.separately_mapped.sweep(visit, skip);
  }
}

void DeviceMemory::sweep_coherent_for_device(Chunk::Visit visit) {
  if (coherent_.ever_mapped == 0) {
    return;
  }
  store_.sweep(Side::kDevice, Coherence::kCoherent,
               [&](Allocation& allocation, PageRange pages, TouchTracker::KeepHot keep_hot) {
                 allocation.for_each_device_writable(
                     pages, [&](PageRange run) { visit(allocation, run, keep_hot); });
               });
}

DeviceMemory::Counted DeviceMemory::count_allocation() {
  const uint64_t count = ++allocations_;
  Counted counted(this);
  if (count > profile_.max_allocations) {
    throw VulkanError(VK_ERROR_TOO_MANY_OBJECTS);
  }
  return counted;
}

// A forked child starts with an empty roster. It shares the pages of the allocations that it
// inherits, but not their bitmaps, so a wait on a device of its own must leave them alone. The
// inherited roster's lock may also be held by a thread that the child lacks.
DeviceMemory::Roster& DeviceMemory::shared_allocations() {
  static auto& roster = *new Roster;
  [[maybe_unused]] static const int registered =
      pthread_atfork(nullptr, nullptr, [] { std::construct_at(&roster); });
  return roster;
}

void DeviceMemory::Roster::add(Allocation& allocation) {
  const std::lock_guard lock(mutex_);
  members_.insert(&allocation);
}

void DeviceMemory::Roster::remove(Allocation& allocation) {
  const std::lock_guard lock(mutex_);
  members_.erase(&allocation);
}

void DeviceMemory::Roster::visit_all(FunctionRef<void(Allocation&)> visit) {
  const std::lock_guard lock(mutex_);
  for (Allocation* member : members_) {
    visit(*member);
  }
}

void DeviceMemory::Roster::visit_and_remove_all(FunctionRef<void(Allocation&)> visit) {
  const std::lock_guard lock(mutex_);
  for (; !members_.empty(); members_.erase(members_.begin())) {
    visit(**members_.begin());
  }
}

}  // namespace vkstale
