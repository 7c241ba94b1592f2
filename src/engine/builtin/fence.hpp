#pragma once

#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

// Guarded by the device's monitor.
class Fence : public Object<Fence, VkFence> {
 public:
  explicit Fence(const VkFenceCreateInfo& info)
      : signalled_((info.flags & VK_FENCE_CREATE_SIGNALED_BIT) != 0) {}

  bool is_signalled() const { return signalled_; }
  void set_signalled(bool signalled) { signalled_ = signalled; }

 private:
  bool signalled_;
};

}  // namespace vkstale::builtin
