#pragma once

#include <atomic>
#include <cstdint>

namespace vkstale {

// Remembers each thread's last lookup of an `Object`. A thread mostly asks for the same one again,
// and then takes no lock and writes to no memory that other threads share.
template <typename Object>
class LastHit {
 public:
  // `key` must name the same object until forget_all() is called.
  template <typename LookUp>
  static Object* find(const void* table, uint64_t key, LookUp look_up) {
    const uint64_t generation = generation_.load(std::memory_order_acquire);
    Hit& hit = hit_;
    if (hit.key != key || hit.table != table || hit.generation != generation ||
        hit.object == nullptr) [[unlikely]] {
      hit = {table, key, generation, look_up()};
    }
    return hit.object;
  }

  // Call it once an entry has been removed, and before its key can be used again.
  static void forget_all() { generation_.fetch_add(1, std::memory_order_release); }

 private:
  struct Hit {
    const void* table;
    uint64_t key;
    uint64_t generation;
    Object* object;
  };

  static inline std::atomic<uint64_t> generation_ = 0;
  [[gnu::tls_model("initial-exec")]] static inline thread_local Hit hit_{};
};

}  // namespace vkstale
