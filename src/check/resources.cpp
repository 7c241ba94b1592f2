#include "check/resources.hpp"

#include "vk/chain.hpp"
#include "vk/newer.hpp"

namespace vkstale {
namespace {

// Any other usage may let the device write, those newer than this list included.
constexpr uint64_t kReadOnlyUsage =
    VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT |
    VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | VK_BUFFER_USAGE_INDEX_BUFFER_BIT |
    VK_BUFFER_USAGE_VERTEX_BUFFER_BIT | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

VkDeviceAddress device_address_of(const CheckedAllocation& memory) {
  return reinterpret_cast<uintptr_t>(memory.engine_address());
}

}  // namespace

Resource Resource::describe(const VkBufferCreateInfo& info) {
  const auto* wide = find_in_chain<newer::BufferUsageFlags2>(info.pNext);
  const uint64_t usage = wide != nullptr ? wide->usage : info.usage;
  Resource buffer;
  buffer.is_sparse = (info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0;
  buffer.device_may_write = (usage & ~kReadOnlyUsage) != 0;
  buffer.usage = usage;
  buffer.size = info.size;
  return buffer;
}

Resource Resource::describe(const VkImageCreateInfo& info) {
  Resource image;
  image.is_image = true;
  image.is_sparse = (info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0;
  image.is_transient = (info.usage & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0;
  image.device_may_write = true;  // A layout transition may, whatever the usage.
  image.format = info.format;
  image.is_linear = info.tiling == VK_IMAGE_TILING_LINEAR;
  image.is_drawn_to =
      image.is_linear &&
      (info.usage & (VK_IMAGE_USAGE_STORAGE_BIT | VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT)) != 0;
  image.is_disjoint = (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0;
  image.is_3d = info.imageType == VK_IMAGE_TYPE_3D;
  image.extent = info.extent;
  image.levels = info.mipLevels;
  image.layers = info.arrayLayers;
  return image;
}

Resource Resource::describe(const VkSwapchainCreateInfoKHR& info) {
  return describe(VkImageCreateInfo{.imageType = VK_IMAGE_TYPE_2D,
                                    .format = info.imageFormat,
                                    .extent = {info.imageExtent.width, info.imageExtent.height, 1},
                                    .mipLevels = 1,
                                    .arrayLayers = info.imageArrayLayers,
                                    .usage = info.imageUsage});
}

const Resource::Place* Resources::checked_place(uint64_t handle, VkImageAspectFlags aspect) const {
  const Resource* resource = any_checked() ? find(handle) : nullptr;
  if (resource == nullptr) {
    return nullptr;
  }
  for (const Resource::Place& place : resource->places) {
    if (place.is_checked && (place.plane == 0 || place.plane == aspect)) {
      return &place;
    }
  }
  return nullptr;
}

std::optional<Resource::Place> Resources::place_at(VkDeviceAddress address) const {
  const std::shared_lock lock(addresses_mutex_);
  const auto after = addresses_.upper_bound(address);
  if (after == addresses_.begin()) {
    return std::nullopt;
  }
  auto [first_address, place] = *std::prev(after);
  place.bytes.begin = address - first_address;
  return place.bytes.empty() ? std::nullopt : std::optional(place);
}

void Resources::before_free(const CheckedAllocation& memory) {
  const std::unique_lock lock(addresses_mutex_);
  addresses_.erase(device_address_of(memory));
}

void Resources::remove(uint64_t handle) {
  const Owned<Resource> resource = table_.remove(handle);
  if (!resource) {
    return;
  }
  for (const Resource::Place& place : resource->places) {
    place.memory.visit(allocations_, [&](CheckedAllocation& memory) {
      const std::lock_guard lock(memory.labels_mutex);
      if (const auto binding = memory.bindings.find(handle); binding != memory.bindings.end()) {
        memory.last_unbound = std::move(binding->second.resource);
        memory.last_unbound_created_at = binding->second.created_at;
      }
      memory.bindings.erase(handle);
    });
  }
}

void Resources::bind(uint64_t handle, Resource& resource, CheckedAllocation& memory,
                     ByteRange bytes, VkImageAspectFlags plane) {
  bytes = bytes.intersect({0, memory.size()});
  if (resource.device_may_write) {
    memory.allow_device_writes(bytes);
  }
  const AllocationRef reference{memory.handle, memory.id()};
  const bool is_checked = memory.is_checked();
  resource.places.push_back({reference, bytes, is_checked, plane, !resource.device_may_write});
  if (is_checked) {
    any_checked_ = true;
  }
  if ((resource.usage & VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT) != 0) {
    const std::unique_lock lock(addresses_mutex_);
    addresses_[device_address_of(memory)] = {reference, {0, memory.size()}, is_checked};
  }
  const std::lock_guard lock(memory.labels_mutex);
  memory.bindings.emplace(handle,
                          Binding{{resource.is_image ? "image" : "buffer", resource.name, bytes},
                                  resource.usage,
                                  resource.device_may_write,
                                  resource.is_drawn_to,
                                  resource.created_at});
}

void Resources::rename(uint64_t handle, std::string_view name) {
  Resource* resource = find(handle);
  if (resource == nullptr) {
    return;
  }
  resource->name = name;
  for (const Resource::Place& place : resource->places) {
    place.memory.visit(allocations_, [&](CheckedAllocation& memory) {
      const std::lock_guard lock(memory.labels_mutex);
      const auto [first, last] = memory.bindings.equal_range(handle);
      std::for_each(first, last, [&](auto& entry) { entry.second.resource.name = name; });
    });
  }
}

}  // namespace vkstale
