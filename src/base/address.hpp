#pragma once

#include <cstdint>

namespace vkstale {

template <typename T>
uintptr_t address_of(T* pointer) {
  return reinterpret_cast<uintptr_t>(pointer);
}

}  // namespace vkstale
