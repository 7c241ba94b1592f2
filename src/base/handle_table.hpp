#pragma once

#include <bit>
#include <memory_resource>
#include <mutex>
#include <shared_mutex>
#include <unordered_map>

#include "base/heap.hpp"
#include "base/last_hit.hpp"

namespace vkstale {

// What the driver knows about objects whose handles belong to the engine. Thread-safe.
// `Pointer` is a smart pointer.
template <typename Handle, typename Pointer, typename Mutex = std::shared_mutex>
class HandleTable {
 public:
  using Object = typename Pointer::element_type;

  HandleTable() = default;
  HandleTable(const HandleTable&) = delete;
  ~HandleTable() { LastHit<Object>::forget_all(); }

  // If this throws, `object` is left with the caller.
  void insert(Handle handle, Pointer&& object) {
    const std::unique_lock lock(mutex_);
    objects_[handle] = std::move(object);
  }

  // The object is destroyed by the caller, outside the lock.
  Pointer remove(Handle handle) {
    const std::unique_lock lock(mutex_);
    auto entry = objects_.extract(handle);
    LastHit<Object>::forget_all();
    return entry ? std::move(entry.mapped()) : Pointer();
  }

  Pointer remove_any() {
    const std::unique_lock lock(mutex_);
    LastHit<Object>::forget_all();
    return objects_.empty() ? Pointer() : std::move(objects_.extract(objects_.begin()).mapped());
  }

  // For a handle that the program passed to the current call, and so may not destroy meanwhile.
  Object* find(Handle handle) const {
    return LastHit<Object>::find(this, std::bit_cast<uint64_t>(handle), [&]() -> Object* {
      const std::shared_lock lock(mutex_);
      const auto entry = objects_.find(handle);
      return entry == objects_.end() ? nullptr : entry->second.get();
    });
  }

  // For any other handle: the object, if there is one, lives until `use` returns.
  template <typename Use>
  void visit(Handle handle, Use use) const {
    const std::shared_lock lock(mutex_);
    if (const auto entry = objects_.find(handle); entry != objects_.end()) {
      use(*entry->second);
    }
  }

  template <typename Use>
  void visit_all(Use use) const {
    const std::shared_lock lock(mutex_);
    for (const auto& entry : objects_) {
      use(*entry.second);
    }
  }

 private:
  mutable Mutex mutex_;
  std::pmr::unordered_map<Handle, Pointer> objects_{heap()};
};

}  // namespace vkstale
