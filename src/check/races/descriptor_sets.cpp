#include "check/races/descriptor_sets.hpp"

#include <mutex>

namespace vkstale {
namespace {

// Of one set, and of one submission. Beyond that, as with a bindless table, a list saves nothing.
constexpr size_t kMostShaderOutputs = 256;

// A layout with any other flag may be for push descriptors or a descriptor buffer, and have no set.
constexpr VkDescriptorSetLayoutCreateFlags kFlagsOfOrdinaryLayouts =
    VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT;

bool is_storage_buffer(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

// A dynamic offset can move the range anywhere up to the buffer's end.
ByteRange bytes_described(const Resource::Place& buffer, const VkDescriptorBufferInfo& info,
                          VkDescriptorType type) {
  const uint64_t offset = std::min(info.offset, buffer.bytes.size());
  const uint64_t rest = buffer.bytes.size() - offset;
  const bool is_dynamic = type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
  return ByteRange::sized(buffer.bytes.begin + offset,
                          is_dynamic ? rest : std::min(info.range, rest));
}

}  // namespace

void DescriptorSets::add_layout(const VkDescriptorSetLayoutCreateInfo& layout) noexcept {
  const auto may_be_storage = [](const VkDescriptorSetLayoutBinding& binding) {
    return is_storage_buffer(binding.descriptorType) ||
           binding.descriptorType == VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
  };
  if ((layout.flags & ~kFlagsOfOrdinaryLayouts) != 0 &&
      std::ranges::any_of(std::span(layout.pBindings, layout.bindingCount), may_be_storage)) {
    has_storage_outside_sets_ = true;
  }
}

void DescriptorSets::add(std::span<const VkDescriptorSet> sets, VkDescriptorPool pool) noexcept {
  const std::lock_guard lock(mutex_);
  for (VkDescriptorSet set : sets) {
    to_result([&] { sets_.insert_or_assign(set, Set{.pool = pool}); });
  }
}

DescriptorSets::Set* DescriptorSets::find(VkDescriptorSet set) {
  const auto entry = sets_.find(set);
  return entry != sets_.end() ? &entry->second : nullptr;
}

void DescriptorSets::write(const VkWriteDescriptorSet& write, const Resources& resources) noexcept {
  if (!is_storage_buffer(write.descriptorType)) {
    return;
  }
  const std::lock_guard lock(mutex_);
  Set* set = find(write.dstSet);
  for (uint32_t index = 0; set != nullptr && !set->is_unknown && index < write.descriptorCount;
       ++index) {
    const Slot slot{write.dstBinding, write.dstArrayElement + index};
    const VkDescriptorBufferInfo& info = write.pBufferInfo[index];
    const Resource::Place* buffer = resources.checked_place(handle_number(info.buffer));
    if (buffer == nullptr) {
      set->outputs.erase(slot);
      continue;
    }
    const ShaderOutput output{buffer->memory, bytes_described(*buffer, info, write.descriptorType)};
    if (to_result([&] { set->outputs[slot] = output; }) != VK_SUCCESS ||
        set->outputs.size() > kMostShaderOutputs) {
      set->make_unknown();
    }
  }
}

void DescriptorSets::copy(const VkCopyDescriptorSet& copy) noexcept {
  const std::lock_guard lock(mutex_);
  const Set* source = find(copy.srcSet);
  Set* destination = find(copy.dstSet);
  if (destination != nullptr &&
      (source == nullptr || source->is_unknown || !source->outputs.empty())) {
    destination->make_unknown();
  }
}

void DescriptorSets::make_unknown(VkDescriptorSet set) noexcept {
  const std::lock_guard lock(mutex_);
  if (Set* known = find(set)) {
    known->make_unknown();
  }
}

VkDescriptorPool DescriptorSets::pool_of(VkDescriptorSet set) const {
  const std::shared_lock lock(mutex_);
  const auto entry = sets_.find(set);
  return entry != sets_.end() ? entry->second.pool : VK_NULL_HANDLE;
}

// This waits for the submit, since a set may be updated after it is bound.
std::optional<ShaderOutputs> DescriptorSets::outputs_of(
    std::span<const CommandLog* const> commands) const {
  if (has_storage_outside_sets_) {
    return std::nullopt;
  }
  ShaderOutputs outputs(heap());
  const std::shared_lock lock(mutex_);
  for (const CommandLog* log : commands) {
    if (log->may_write_any_buffer || log->unjudged_copies != 0) {
      return std::nullopt;
    }
    for (VkDescriptorSet handle : log->descriptor_sets) {
      const auto set = sets_.find(handle);
      if (set == sets_.end() || set->second.is_unknown) {
        return std::nullopt;
      }
      for (const auto& [slot, output] : set->second.outputs) {
        outputs.push_back(output);
      }
      if (outputs.size() > kMostShaderOutputs) {
        return std::nullopt;
      }
    }
  }
  return outputs;
}

}  // namespace vkstale
