#pragma once

#include <vulkan/vulkan_core.h>

#include <initializer_list>
#include <list>
#include <vector>

#include "base/heap.hpp"

namespace vkstale {

// A program's pNext chain without some of its structures. The program's own is constant, and may
// be in read-only memory, so the structures before the last one removed are copied.
class EditedChain {
 public:
  EditedChain(const void* next, std::initializer_list<VkStructureType> removed);
  EditedChain(const EditedChain&) = delete;

  const void* get() const { return first_; }

 private:
  // Words, so that each member of the structure is aligned.
  using Copy = std::pmr::vector<uint64_t>;

  std::pmr::list<Copy> copies_{heap()};
  const VkBaseInStructure* first_ = nullptr;
};

}  // namespace vkstale
