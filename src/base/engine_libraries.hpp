// Which libraries were loaded as engines. Reports leave their frames out, and no export marks them:
// RenderDoc has those of a driver too.
#pragma once

#include <array>
#include <atomic>

namespace vkstale {

// An address in each, and then nulls. An engine is never unloaded.
inline std::array<std::atomic<const void*>, 16> engine_libraries;

inline void note_engine_library(const void* address) {
  for (std::atomic<const void*>& slot : engine_libraries) {
    const void* found = nullptr;
    if (slot.compare_exchange_strong(found, address) || found == address) {
      return;
    }
  }
}

}  // namespace vkstale
