#pragma once

#include <cstddef>
#include <string_view>

#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

// Pages of our own, or an imported host pointer.
class Memory : public Object<Memory, VkDeviceMemory> {
 public:
  explicit Memory(const VkMemoryAllocateInfo& info);
  ~Memory();

  std::byte* data() const { return data_; }

  // Where a resource of `size` bytes bound at `offset` lies. Throws Misuse if it does not fit.
  std::byte* place(VkDeviceSize offset, VkDeviceSize size, std::string_view rule) const;

 private:
  std::byte* data_ = nullptr;
  VkDeviceSize size_;
  bool imported_ = false;
};

VkExternalMemoryProperties external_memory_properties(VkExternalMemoryHandleTypeFlagBits type);

// Fills `out` and its chain, for a buffer or an image.
void write_requirements(const VkMemoryRequirements& requirements, VkMemoryRequirements2& out);

}  // namespace vkstale::builtin
