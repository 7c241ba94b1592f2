#pragma once

#include <cstddef>
#include <string_view>

#include "engine/builtin/object.hpp"

namespace vkstale::builtin {

// What one use of a buffer breaks if the buffer has no memory, or the range lies outside it.
struct BufferRules {
  std::string_view role;  // the parameter's name
  std::string_view bound;
  std::string_view offset;
  std::string_view size;
};

class Buffer : public Object<Buffer, VkBuffer> {
 public:
  explicit Buffer(const VkBufferCreateInfo& info);

  VkDeviceSize size() const { return size_; }
  void bind(std::byte* data) { data_ = data; }

  // The only way to a buffer's bytes. Throws Misuse unless all `size` of them are there.
  std::byte* locate(VkDeviceSize offset, VkDeviceSize size, const BufferRules& rules) const;

 private:
  VkDeviceSize size_;
  std::byte* data_ = nullptr;
};

}  // namespace vkstale::builtin
