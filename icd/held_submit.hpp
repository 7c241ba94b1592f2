// Copies of the batches of a submit, for the engine to be given later.
#pragma once

#include "icd/device.hpp"

namespace vkstale::icd {

// False if the batch has a structure that we cannot copy.
bool can_copy(const VkSubmitInfo& info);
bool can_copy(const VkSubmitInfo2& info);

// `fence` may be null.
std::unique_ptr<HeldWork> copy_batch(Device& device, VkQueue queue, const VkSubmitInfo& info,
                                     VkFence fence);
std::unique_ptr<HeldWork> copy_batch(Device& device, VkQueue queue, const VkSubmitInfo2& info,
                                     VkFence fence);

// Holds copies of the arrays that a structure points to.
class ArrayCopies {
 public:
  template <typename T>
  void keep(const T*& items, uint32_t count) {
    T* copy =
        items != nullptr ? std::pmr::polymorphic_allocator<T>(&arena_).allocate(count) : nullptr;
    std::uninitialized_copy_n(items, copy != nullptr ? count : 0, copy);
    items = copy;
  }

 private:
  std::array<std::byte, 256> room_;
  std::pmr::monotonic_buffer_resource arena_{room_.data(), room_.size(), heap()};
};

}  // namespace vkstale::icd
