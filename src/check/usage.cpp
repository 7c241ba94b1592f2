#include "check/usage.hpp"

#include <fmt/format.h>

#include "memory/memory_types.hpp"
#include "vk/chain.hpp"

namespace vkstale {
namespace {

// Reports broken rules of one structure or function.
class Rules {
 public:
  Rules(Findings& findings, std::string_view function, std::string_view subject,
        CheckedAllocation* memory)
      : findings_(findings), function_(function), subject_(subject), memory_(memory) {}

  // Gives `holds` back, so that a caller can stop at a rule that it cannot do without.
  template <typename... Values>
  bool require(bool holds, std::string_view rule, fmt::format_string<Values...> message,
               Values&&... values) {
    if (!holds) [[unlikely]] {
      report(rule, fmt::format(message, std::forward<Values>(values)...));
    }
    return holds;
  }

  bool require_memory(VkDeviceMemory handle) {
    return require(memory_ != nullptr, "memory-parameter",
                   "memory ({}) is not a live allocation of this device.",
                   static_cast<void*>(handle));
  }

  bool require_type(VkStructureType given, VkStructureType wanted) {
    return require(given == wanted, "sType-sType", "sType is {}, and must be {}.",
                   static_cast<uint32_t>(given), static_cast<uint32_t>(wanted));
  }

  // Says which bytes the call was about, and what call would have been right.
  void concern(ByteRange bytes, std::optional<CacheCall> mend_with = {}) {
    bytes_ = bytes;
    mend_with_ = mend_with;
  }

  Rules about(std::string_view subject) const {
    Rules other(findings_, function_, subject, memory_);
    other.concern(bytes_);
    return other;
  }

 private:
  void report(std::string_view rule, std::string message) {
    Findings::Misuse misuse{function_, fmt::format("VUID-{}-{}", subject_, rule),
                            std::move(message), memory_, bytes_};
    if (mend_with_ && !bytes_.empty()) {
      const uint64_t atom = memory_->atom_size();
      const ByteRange mapped = memory_->mapped_bytes();
      const ByteRange aligned{align_down(bytes_.begin, atom),
                              std::min(align_up(bytes_.end, atom), memory_->size())};
      misuse.fix =
          fmt::format("{} {}.", mapped.contains(aligned) ? "Call" : "Map whole atoms, and call",
                      describe_call(*mend_with_, bytes_, atom, memory_->size()));
    }
    findings_.invalid_usage(misuse);
  }

  Findings& findings_;
  std::string_view function_;
  std::string_view subject_;
  CheckedAllocation* memory_;
  ByteRange bytes_;
  std::optional<CacheCall> mend_with_;
};

// A sum that overflows ends at the top of the address space, outside any memory.
ByteRange requested_bytes(uint64_t offset, uint64_t size, uint64_t whole_end) {
  if (size == VK_WHOLE_SIZE) {
    return {offset, std::max(offset, whole_end)};
  }
  return {offset, size > UINT64_MAX - offset ? UINT64_MAX : offset + size};
}

// vkMapMemory and VkMemoryMapInfo have the same rules under different numbers.
struct MapRuleNames {
  std::string_view function;
  std::string_view subject;
  std::string_view not_mapped;
  std::string_view offset_inside;
  std::string_view size_not_zero;
  std::string_view size_inside;
  std::string_view host_visible;
};

constexpr MapRuleNames kMapMemoryRules = {"vkMapMemory",  "vkMapMemory", "memory-00678",
                                          "offset-00679", "size-00680",  "size-00681",
                                          "memory-00682"};
constexpr MapRuleNames kMapMemory2Rules = {"vkMapMemory2", "VkMemoryMapInfo", "memory-07958",
                                           "offset-07959", "size-07960",      "size-07961",
                                           "memory-07962"};

bool check_map_bounds(Rules& rules, const MapRuleNames& names, const VkMemoryMapInfoKHR& info,
                      const CheckedAllocation& memory) {
  const ByteRange mapped = memory.mapped_bytes();
  return rules.require(is_host_visible(memory.type().propertyFlags), names.host_visible,
                       "memory is of type {}, which is not host-visible.", memory.type_index()) &&
         rules.require(mapped.empty(), names.not_mapped,
                       "memory is already mapped, at offset {} with size {}.", mapped.begin,
                       mapped.size()) &&
         rules.require(info.offset < memory.size(), names.offset_inside,
                       "offset ({}) is not less than the memory's size ({}).", info.offset,
                       memory.size()) &&
         rules.require(info.size != 0, names.size_not_zero, "size is 0.") &&
         rules.require(info.size == VK_WHOLE_SIZE || info.size <= memory.size() - info.offset,
                       names.size_inside,
                       "offset ({}) and size ({}) reach past the memory's size ({}).", info.offset,
                       info.size, memory.size());
}

bool check_placed_range(Rules& rules, const VkMemoryMapInfoKHR& info,
                        const CheckedAllocation& memory, PlacedFeatures features) {
  const bool whole = info.size == VK_WHOLE_SIZE;
  if (whole) {
    // The map is still made: it takes nothing but the rest of the last page.
    rules.require(memory.size() % page_size() == 0, "flags-09651",
                  "size is VK_WHOLE_SIZE, and the memory's size ({}) is not a multiple of "
                  "minPlacedMemoryMapAlignment ({}).",
                  memory.size(), page_size());
  }
  return rules.require(features.range_placed || info.offset == 0, "flags-09571",
                       "offset is {}, and memoryMapRangePlaced is not enabled.", info.offset) &&
         rules.require(features.range_placed || whole || info.size == memory.size(), "flags-09572",
                       "size ({}) is not the whole memory ({}), and memoryMapRangePlaced is not "
                       "enabled.",
                       info.size, memory.size()) &&
         rules.require(info.offset % page_size() == 0, "flags-09573",
                       "offset ({}) is not a multiple of minPlacedMemoryMapAlignment ({}).",
                       info.offset, page_size()) &&
         rules.require(whole || info.size % page_size() == 0, "flags-09574",
                       "size ({}) is not a multiple of minPlacedMemoryMapAlignment ({}).",
                       info.size, page_size());
}

// Gives the address, or null.
void* check_placement(Rules& rules, const VkMemoryMapInfoKHR& info, const CheckedAllocation& memory,
                      PlacedFeatures features) {
  const auto* placed = find_in_chain<VkMemoryMapPlacedInfoEXT>(info.pNext);
  void* address = placed != nullptr ? placed->pPlacedAddress : nullptr;
  const bool valid =
      rules.require(
          features.placed, "flags-09569",
          "flags has VK_MEMORY_MAP_PLACED_BIT_EXT, and memoryMapPlaced is not enabled.") &&
      rules.require(
          address != nullptr, "flags-09570", "flags has VK_MEMORY_MAP_PLACED_BIT_EXT, and {}.",
          placed != nullptr ? "pPlacedAddress is NULL" : "pNext has no VkMemoryMapPlacedInfoEXT") &&
      rules.require(!memory.is_host_import(), "flags-09575",
                    "memory was imported from a host pointer, and cannot be placed.") &&
      rules.about("VkMemoryMapPlacedInfoEXT")
          .require(reinterpret_cast<uintptr_t>(address) % page_size() == 0, "pPlacedAddress-09577",
                   "pPlacedAddress ({}) is not a multiple of minPlacedMemoryMapAlignment ({}).",
                   address, page_size()) &&
      check_placed_range(rules, info, memory, features);
  return valid ? address : nullptr;
}

}  // namespace

std::optional<ByteRange> check_mapped_range(Findings& findings, CacheCall call,
                                            const VkMappedMemoryRange& range,
                                            CheckedAllocation* memory) {
  Rules rules(findings, function_name(call), "VkMappedMemoryRange", memory);
  rules.require_type(range.sType, VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE);
  rules.require(range.pNext == nullptr, "pNext-pNext", "pNext is {}, and must be NULL.",
                range.pNext);
  if (!rules.require_memory(range.memory) ||
      !rules.require(!memory->mapped_bytes().empty(), "memory-00684", "memory is not mapped.")) {
    return std::nullopt;
  }

  const ByteRange mapped = memory->mapped_bytes();
  const ByteRange asked = requested_bytes(range.offset, range.size, mapped.end);
  const ByteRange bytes = asked.intersect(mapped);
  const uint64_t atom = memory->atom_size();
  const auto is_aligned = [atom](uint64_t value) { return (value & (atom - 1)) == 0; };
  rules.concern(bytes.empty() ? ByteRange{} : bytes, call);

  rules.require(is_aligned(range.offset), "offset-00687",
                "offset ({}) is not a multiple of nonCoherentAtomSize ({}).", range.offset, atom);
  if (range.size == VK_WHOLE_SIZE) {
    rules.require(mapped.contains(range.offset), "size-00686",
                  "offset ({}) is outside the mapping, which has offset {} and size {}.",
                  range.offset, mapped.begin, mapped.size());
    rules.require(is_aligned(mapped.end) || mapped.end == memory->size(), "size-01389",
                  "size is VK_WHOLE_SIZE, and the mapping's end ({}) is neither a multiple of "
                  "nonCoherentAtomSize ({}) nor the end of the memory ({}).",
                  mapped.end, atom, memory->size());
  } else {
    rules.require(mapped.contains(asked), "size-00685",
                  "offset ({}) and size ({}) reach outside the mapping, which has offset {} and "
                  "size {}.",
                  range.offset, range.size, mapped.begin, mapped.size());
    rules.require(is_aligned(range.size) || asked.end == memory->size(), "size-01390",
                  "size ({}) is not a multiple of nonCoherentAtomSize ({}), and from offset {} it "
                  "does not reach the end of the memory ({}).",
                  range.size, atom, range.offset, memory->size());
  }
  return bytes;
}

std::optional<MapPlan> check_map(Findings& findings, MapCall call, const VkMemoryMapInfoKHR& info,
                                 CheckedAllocation* memory, PlacedFeatures features) {
  const MapRuleNames& names = call == MapCall::kMapMemory ? kMapMemoryRules : kMapMemory2Rules;
  Rules rules(findings, names.function, names.subject, memory);
  if (!rules.require_type(info.sType, VK_STRUCTURE_TYPE_MEMORY_MAP_INFO_KHR) ||
      !rules.require_memory(info.memory)) {
    return std::nullopt;
  }

  MapPlan plan{requested_bytes(info.offset, info.size, memory->size())};
  rules.concern(plan.bytes.overlaps({0, memory->size()}) ? plan.bytes.intersect({0, memory->size()})
                                                         : ByteRange{});
  const bool placed = (info.flags & VK_MEMORY_MAP_PLACED_BIT_EXT) != 0;
  const bool valid =
      rules.require((info.flags & ~VK_MEMORY_MAP_PLACED_BIT_EXT) == 0, "flags-parameter",
                    "flags ({:#x}) has bits that mean nothing.", info.flags) &&
      rules.require(!placed || call == MapCall::kMapMemory2, "flags-09568",
                    "flags has VK_MEMORY_MAP_PLACED_BIT_EXT, which only vkMapMemory2 takes.") &&
      check_map_bounds(rules, names, info, *memory);
  if (!valid) {
    return std::nullopt;
  }
  plan.place = placed ? check_placement(rules, info, *memory, features) : nullptr;
  return placed && plan.place == nullptr ? std::nullopt : std::optional(plan);
}

void report_placed_overlap(Findings& findings, const MapPlan& plan, CheckedAllocation& memory) {
  Rules rules(findings, kMapMemory2Rules.function, "VkMemoryMapPlacedInfoEXT", &memory);
  rules.concern(plan.bytes);
  rules.require(false, "pPlacedAddress-09578",
                "The {} bytes at pPlacedAddress ({}) overlap a mapping of Vulkan memory.",
                plan.bytes.size(), plan.place);
}

bool check_unmap(Findings& findings, MapCall call, const VkMemoryUnmapInfoKHR& info,
                 CheckedAllocation* memory, PlacedFeatures features) {
  const bool first = call == MapCall::kMapMemory;
  Rules rules(findings, first ? "vkUnmapMemory" : "vkUnmapMemory2",
              first ? "vkUnmapMemory" : "VkMemoryUnmapInfo", memory);
  rules.require_type(info.sType, VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO_KHR);
  rules.require(info.pNext == nullptr, "pNext-pNext", "pNext is {}, and must be NULL.", info.pNext);
  const bool reserve = (info.flags & VK_MEMORY_UNMAP_RESERVE_BIT_EXT) != 0;
  return rules.require_memory(info.memory) &&
         rules.require((info.flags & ~VK_MEMORY_UNMAP_RESERVE_BIT_EXT) == 0, "flags-parameter",
                       "flags ({:#x}) has bits that mean nothing.", info.flags) &&
         rules.require(!memory->mapped_bytes().empty(), first ? "memory-00689" : "memory-07964",
                       "memory is not mapped.") &&
         rules.require(!reserve || features.unmap_reserve, "flags-09579",
                       "flags has VK_MEMORY_UNMAP_RESERVE_BIT_EXT, and memoryUnmapReserve is not "
                       "enabled.") &&
         rules.require(!reserve || !memory->is_host_import(), "flags-09580",
                       "memory was imported from a host pointer, and cannot be kept reserved.");
}

}  // namespace vkstale
