#include "profile/flags.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <vector>

#include "base/error.hpp"
#include "options/spelling.hpp"

namespace vkstale {
namespace {

// "VK_MEMORY_PROPERTY_DEVICE_COHERENT_BIT_AMD" becomes "device_coherent".
std::string bare_flag_name(std::string_view name) {
  std::string bare = lower_case(name);
  for (const std::string_view prefix : {"vk_", "memory_", "property_", "heap_"}) {
    if (bare.starts_with(prefix)) {
      bare.erase(0, prefix.size());
    }
  }
  for (const std::string_view suffix : {"_amd", "_nv", "_khr", "_qcom", "_bit"}) {
    if (bare.ends_with(suffix)) {
      bare.resize(bare.size() - suffix.size());
    }
  }
  return bare;
}

void refuse_if_unmodelled(std::string_view name) {
  const std::string bare = bare_flag_name(name);
  for (const FlagName& flag : kUnmodelledTypeFlags) {
    if (bare == lower_case(flag.name)) {
      throw InputError(fmt::format("vkstale has no {} memory; leave this type out", flag.name));
    }
  }
  for (const FlagName& flag : {kMultiInstanceHeap, kTileMemoryHeap}) {
    if (bare == lower_case(flag.name)) {
      throw InputError(fmt::format("vkstale has no {} heaps; leave this flag out", flag.name));
    }
  }
}

std::string abbreviate(const VkMemoryType& type) {
  std::string word = type.propertyFlags == 0 ? "-" : "";
  for (const FlagName& flag : kTypeFlags) {
    if ((type.propertyFlags & flag.bit) != 0) {
      word += flag.letter;
    }
  }
  if (type.heapIndex != 0) {
    word += '@';
    word += std::to_string(type.heapIndex);
  }
  return word;
}

}  // namespace

VkFlags parse_memory_flag(std::string_view name, std::span<const FlagName> known) {
  const std::string bare = bare_flag_name(name);
  std::vector<std::string_view> names;
  for (const FlagName& flag : known) {
    if (bare == lower_case(flag.name)) {
      return flag.bit;
    }
    names.push_back(flag.name);
  }
  refuse_if_unmodelled(name);
  throw InputError(fmt::format("{} is not one of {}; the nearest is '{}'", in_quotes(name),
                               fmt::join(names, ", "), nearest_word(bare, names)));
}

std::string abbreviate_types(std::span<const VkMemoryType> types) {
  std::string words;
  for (const VkMemoryType& type : types) {
    words += words.empty() ? "" : " ";
    words += abbreviate(type);
  }
  return words;
}

}  // namespace vkstale
