#pragma once

#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

// All that it reports is constant: see physical_device.cpp.
class PhysicalDevice : public Dispatchable<PhysicalDevice, VkPhysicalDevice> {
 public:
  explicit PhysicalDevice(HostAllocator allocator) : instance_allocator_(std::move(allocator)) {}

  const HostAllocator& instance_allocator() const { return instance_allocator_; }

 private:
  HostAllocator instance_allocator_;
};

class Instance : public Dispatchable<Instance, VkInstance> {
 public:
  explicit Instance(const HostAllocator& allocator) : physical_device_(allocator) {}

  PhysicalDevice& physical_device() { return physical_device_; }

 private:
  PhysicalDevice physical_device_;
};

}  // namespace vkstale::builtin
