#include "profile/nearest_layout.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <bit>
#include <map>

#include "base/error.hpp"
#include "options/values.hpp"
#include "profile/flags.hpp"
#include "profile/rules.hpp"

namespace vkstale {
namespace {

// Such as "type 3 is" or "types 3, 4 are".
std::string numbered_subject(std::string_view noun, const std::vector<size_t>& indices) {
  const bool several = indices.size() > 1;
  return fmt::format("{}{} {} {}", noun, several ? "s" : "", fmt::join(indices, ", "),
                     several ? "are" : "is");
}

VkFlags modelled_flags(const VkMemoryType& type) {
  VkFlags flags = 0;
  for (const FlagName& flag : kTypeFlags) {
    flags |= type.propertyFlags & flag.bit;
  }
  return flags;
}

void check_report(const ReportedGpu& gpu) {
  if (!gpu.defect.empty()) {
    throw InputError(gpu.defect);
  }
  if (gpu.types.empty() || gpu.heaps.empty()) {
    throw InputError(
        fmt::format("the device reports no memory {}", gpu.types.empty() ? "types" : "heaps"));
  }
  if (gpu.types.size() > VK_MAX_MEMORY_TYPES || gpu.heaps.size() > VK_MAX_MEMORY_HEAPS) {
    throw InputError("it lists more than the 32 memory types or 16 heaps that a device can have");
  }
  for (size_t index = 0; index < gpu.types.size(); ++index) {
    if (gpu.types[index].heapIndex >= gpu.heaps.size()) {
      throw InputError(fmt::format("memoryTypes[{}] is in heap {}, which the report does not list",
                                   index, gpu.types[index].heapIndex));
    }
  }
}

// Empty if vkstale can offer the type.
std::string reason_to_leave_out(const VkMemoryType& type, const VkMemoryHeap& heap) {
  for (const FlagName& flag : kUnmodelledTypeFlags) {
    if ((type.propertyFlags & flag.bit) != 0) {
      return fmt::format("vkstale has no {} memory", flag.name);
    }
  }
  if ((heap.flags & kTileMemoryHeap.bit) != 0) {
    return fmt::format("vkstale has no {} heaps", kTileMemoryHeap.name);
  }
  if (heap.size == 0) {
    return "a heap of 0 bytes holds nothing";
  }
  if (!is_listed_combination(modelled_flags(type))) {
    return "Vulkan allows no such combination of flags";
  }
  return "";
}

// The types still count their heaps as the report does.
void copy_types(const ReportedGpu& gpu, Profile& profile) {
  std::map<std::string, std::vector<size_t>> left_out;
  std::vector<size_t> with_unknown_flags;
  bool renumbered = false;
  for (size_t index = 0; index < gpu.types.size(); ++index) {
    const VkMemoryType& type = gpu.types[index];
    const std::string reason = reason_to_leave_out(type, gpu.heaps[type.heapIndex]);
    if (!reason.empty()) {
      left_out[reason].push_back(index);
      continue;
    }
    if (modelled_flags(type) != type.propertyFlags) {
      with_unknown_flags.push_back(index);
    }
    renumbered |= index != profile.types.size();
    profile.types.push_back({modelled_flags(type), type.heapIndex});
  }

  for (const auto& [reason, indices] : left_out) {
    profile.changes.push_back(
        fmt::format("{} left out, since {}", numbered_subject("type", indices), reason));
  }
  if (renumbered) {
    profile.changes.emplace_back("the types after those have lower indices than on the device");
  }
  if (!with_unknown_flags.empty()) {
    profile.changes.push_back(fmt::format("{} kept without the flags that vkstale does not know",
                                          numbered_subject("type", with_unknown_flags)));
  }
}

// A type is device-local if and only if its heap is, but a few drivers report otherwise, and the
// oldest vulkaninfo prints no flags of heaps. Programs choose by the type, so the heap follows it.
// Returns whether that changed a flag.
bool settle_locality(VkMemoryHeap& heap, const std::vector<VkMemoryType*>& types) {
  const auto is_local_type = [](const VkMemoryType* type) {
    return (type->propertyFlags & VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) != 0;
  };
  const bool was_local = (heap.flags & VK_MEMORY_HEAP_DEVICE_LOCAL_BIT) != 0;
  if (std::none_of(types.begin(), types.end(), is_local_type)) {
    heap.flags = 0;
    return was_local;
  }
  const bool agreed = was_local && std::all_of(types.begin(), types.end(), is_local_type);
  heap.flags = VK_MEMORY_HEAP_DEVICE_LOCAL_BIT;
  for (VkMemoryType* type : types) {
    type->propertyFlags |= VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT;
  }
  return !agreed;
}

// Copies the heaps that the profile's types use, and gives the types their new indices.
void copy_heaps(const ReportedGpu& gpu, Profile& profile) {
  std::vector<std::vector<VkMemoryType*>> types_of_heap(gpu.heaps.size());
  for (VkMemoryType& type : profile.types) {
    types_of_heap[type.heapIndex].push_back(&type);
  }
  std::map<std::string_view, std::vector<size_t>> changed;
  for (size_t index = 0; index < gpu.heaps.size(); ++index) {
    VkMemoryHeap heap = gpu.heaps[index];
    if (types_of_heap[index].empty()) {
      changed["left out, for lack of a type"].push_back(index);
      continue;
    }
    if ((heap.flags & kMultiInstanceHeap.bit) != 0) {
      changed["not MULTI_INSTANCE, since vkstale is a single device"].push_back(index);
    }
    if (heap.size > kLargestSize) {
      heap.size = kLargestSize;
      changed["cut to 256 TiB"].push_back(index);
    }
    if (settle_locality(heap, types_of_heap[index])) {
      changed["made to agree with the types on DEVICE_LOCAL, as Vulkan requires"].push_back(index);
    }
    for (VkMemoryType* type : types_of_heap[index]) {
      type->heapIndex = static_cast<uint32_t>(profile.heaps.size());
    }
    profile.heaps.push_back(heap);
  }
  for (const auto& [change, indices] : changed) {
    profile.changes.push_back(fmt::format("{} {}", numbered_subject("heap", indices), change));
  }
}

// Adreno's driver reports 1. The default is what Mesa's driver reports for the same hardware.
void copy_atom_size(const ReportedGpu& gpu, Profile& profile) {
  if (!gpu.atom_size) {
    profile.changes.push_back(fmt::format(
        "it gives no nonCoherentAtomSize, so {} is used; the option atom_size sets another",
        profile.atom_size));
    return;
  }
  const uint64_t size = *gpu.atom_size;
  if (size >= kSmallestAtom && size <= kLargestAtom && std::has_single_bit(size)) {
    profile.atom_size = static_cast<uint32_t>(size);
    return;
  }
  profile.changes.push_back(fmt::format(
      "nonCoherentAtomSize {} becomes {}, since vkstale needs a power of two from {} to {}", size,
      profile.atom_size, kSmallestAtom, kLargestAtom));
}

void copy_max_allocations(const ReportedGpu& gpu, Profile& profile) {
  if (gpu.max_allocations == 0U) {
    profile.changes.push_back(
        fmt::format("maxMemoryAllocationCount 0 becomes {}", profile.max_allocations));
  } else if (gpu.max_allocations) {
    profile.max_allocations = *gpu.max_allocations;
  }
}

}  // namespace

Profile nearest_layout(const ReportedGpu& gpu) {
  check_report(gpu);
  Profile profile{.device = gpu.name, .host_import = gpu.host_import, .is_from_report = true};
  copy_types(gpu, profile);
  copy_heaps(gpu, profile);
  copy_atom_size(gpu, profile);
  copy_max_allocations(gpu, profile);
  profile.any_order = !is_in_required_order(profile.types);
  try {
    check_layout_rules(profile);
  } catch (const InputError& error) {
    throw InputError(
        fmt::format("what vkstale can offer of this device ({}) breaks a rule of Vulkan: {}",
                    abbreviate_types(profile.types), error.what()));
  }
  return profile;
}

}  // namespace vkstale
