#pragma once

#include "check/command_log.hpp"

namespace vkstale::icd {

struct Device;

// A copy whose regions the device reads from memory when it runs.
struct IndirectCopy {
  // Logs the regions as they are now. Call it only if no device work can change them before the
  // copy runs.
  void log_regions(Device& device, CommandLog& log) const;

  const char* command;
  VkDeviceAddress address;
  StridedRange regions;  // One row for each, counted from `address`.
  VkImage image;         // Null for a copy between addresses.
};

}  // namespace vkstale::icd
