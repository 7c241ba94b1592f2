#include "profile/flags.hpp"

namespace vkstale {
namespace {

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

std::string abbreviate_types(std::span<const VkMemoryType> types) {
  std::string words;
  for (const VkMemoryType& type : types) {
    words += words.empty() ? "" : " ";
    words += abbreviate(type);
  }
  return words;
}

}  // namespace vkstale
