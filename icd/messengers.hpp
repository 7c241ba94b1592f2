#pragma once

#include <vulkan/vulkan_core.h>

#include <list>
#include <mutex>

#include "base/heap.hpp"
#include "report/finding.hpp"

namespace vkstale::icd {

// The program's VK_EXT_debug_utils messengers. Thread-safe.
class Messengers {
 public:
  // `handle` is the engine's, or null if it has no messengers. Gives the one for the program.
  VkDebugUtilsMessengerEXT add(VkDebugUtilsMessengerEXT handle,
                               const VkDebugUtilsMessengerCreateInfoEXT& info);
  void remove(VkDebugUtilsMessengerEXT handle);

  // Call it inside a Vulkan call of the program's, with no lock held.
  void deliver(const Finding& finding);

 private:
  struct Messenger {
    VkDebugUtilsMessengerEXT handle;
    VkDebugUtilsMessengerCreateInfoEXT info;
  };

  std::mutex mutex_;
  std::pmr::list<Messenger> messengers_{heap()};
};

}  // namespace vkstale::icd
