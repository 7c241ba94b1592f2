#pragma once

#include <atomic>

#include "engine/dispatch.hpp"
#include "engine/engine.hpp"
#include "icd/directory.hpp"
#include "icd/messengers.hpp"
#include "memory/heaps.hpp"
#include "memory/memory_types.hpp"
#include "vk/host_allocator.hpp"

namespace vkstale::icd {

// Fails the Nth of a series of calls, for the options that inject faults.
class Countdown {
 public:
  explicit Countdown(uint64_t failing_call) : failing_call_(failing_call) {}
  bool fails_now() { return failing_call_ != 0 && ++calls_ == failing_call_; }

 private:
  uint64_t failing_call_;
  std::atomic<uint64_t> calls_ = 0;
};

// What the user asked for, checked and loaded.
struct Configuration {
  Options options;
  Profile profile;
  Engine engine;
};

// An instance, and all that its physical devices have in common.
struct Instance : Configuration {
  Instance(Configuration configuration, VkInstance handle, HostAllocator host);

  static Instance& of(VkInstance handle) { return Directory<Instance>::find(handle); }
  static Instance& of(VkPhysicalDevice handle) { return Directory<Instance>::find(handle); }

  HostAllocator allocator;
  const InstanceDispatch call;
  const TypeMasks types;
  Heaps heaps;
  Messengers messengers;
  Countdown allocations;
  Countdown maps;
  std::atomic<bool> devices_registered = false;
  std::atomic<bool> has_wayland_surface = false;
};

}  // namespace vkstale::icd
