#include "vk/edited_chain.hpp"

#include <algorithm>
#include <cstring>
#include <span>

#include "base/mapping.hpp"
#include "base/range.hpp"
#include "vk/structures.hpp"

namespace vkstale {
namespace {

// Several times the size of the largest structure that a program passes in.
constexpr size_t kUnknownStructureWords = 128;

// For a structure whose size we do not know. Copies more than any structure has, and stops at a
// page that cannot be read. The engine never looks at the excess.
[[gnu::no_sanitize_address, gnu::no_sanitize_thread]] void copy_readable_words(
    const void* structure, std::span<uint64_t> to) {
  using AnyWord [[gnu::may_alias]] = uint64_t;
  const volatile AnyWord* from = static_cast<const AnyWord*>(structure);
  for (uint64_t& word : to) {
    const auto address = reinterpret_cast<uintptr_t>(from);
    if (address % page_size() == 0 && !is_readable(reinterpret_cast<const void*>(address))) {
      return;
    }
    word = *from++;
  }
}

void copy_structure(const VkBaseInStructure* structure, std::pmr::vector<uint64_t>& to) {
  if (const std::optional<StructureInfo> info = find_structure(structure->sType)) {
    to.resize(divide_up(info->size, sizeof(uint64_t)));
    std::memcpy(to.data(), structure, info->size);
  } else {
    to.resize(kUnknownStructureWords);
    copy_readable_words(structure, to);
  }
}

}  // namespace

EditedChain::EditedChain(const void* next, std::initializer_list<VkStructureType> removed) {
  const auto is_removed = [&](const VkBaseInStructure* link) {
    return std::find(removed.begin(), removed.end(), link->sType) != removed.end();
  };
  const auto* link = static_cast<const VkBaseInStructure*>(next);
  const VkBaseInStructure* untouched = link;
  for (const auto* other = link; other != nullptr; other = other->pNext) {
    untouched = is_removed(other) ? other->pNext : untouched;
  }

  const VkBaseInStructure** tail = &first_;
  for (; link != untouched; link = link->pNext) {
    if (!is_removed(link)) {
      Copy& copy = copies_.emplace_back();
      copy_structure(link, copy);
      auto* header = reinterpret_cast<VkBaseInStructure*>(copy.data());
      *tail = header;
      tail = &header->pNext;
    }
  }
  *tail = untouched;
}

}  // namespace vkstale
