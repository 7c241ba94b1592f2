// What all of the engine's objects share: a handle is a pointer to the object.
#pragma once

#include <vulkan/vk_icd.h>

#include <utility>

#include "vk/host_allocator.hpp"

namespace vkstale::builtin {

template <typename Self, typename Handle>
class Object {
 public:
  Object() = default;
  Object(const Object&) = delete;
  Object& operator=(const Object&) = delete;

  static Self& from(Handle handle) { return *reinterpret_cast<Self*>(handle); }
  Handle handle() { return reinterpret_cast<Handle>(static_cast<Self*>(this)); }

  template <typename... Arguments>
  static Handle create(const HostAllocator& allocator, Arguments&&... arguments) {
    return make_owned<Self>(allocator, std::forward<Arguments>(arguments)...).release()->handle();
  }

  // `allocator` must be compatible with the one that created it. A null handle is fine.
  static void destroy(const HostAllocator& allocator, Handle handle) {
    const Owned<Self> owner(reinterpret_cast<Self*>(handle), {allocator});
  }
};

// The loader owns such an object's first word, so this must be the first base of a class that has
// no virtual functions.
template <typename Self, typename Handle>
class Dispatchable : public Object<Self, Handle> {
  [[maybe_unused]] VK_LOADER_DATA loader_data_{ICD_LOADER_MAGIC};
};

}  // namespace vkstale::builtin
