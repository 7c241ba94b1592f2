// The functions of include/vkstale/vkstale.h.
#include <numeric>

#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "report/text_format.hpp"
#include "vk/enumerate.hpp"
#include "vkstale/vkstale.h"

namespace vkstale::icd {
namespace {

std::vector<Frame>& deepest_stack(Finding& finding) {
  std::vector<Frame>* deepest = &finding.stack;
  for (const StackInfo& stack : kStacks) {
    std::vector<Frame>* frames = editable_frames_of(finding, stack);
    if (frames != nullptr && frames->size() >= deepest->size()) {
      deepest = frames;
    }
  }
  return *deepest;
}

// Cutting the text would lose its end, which is the fix. The outermost frames matter least, and
// after them the list of paths.
std::string report_that_fits(Finding finding) {
  constexpr size_t kFramesBeforePaths = 4;
  std::string text = format_finding(finding);
  while (text.size() >= VKSTALE_MAX_REPORT_SIZE) {
    std::vector<Frame>& deepest = deepest_stack(finding);
    if (deepest.size() <= kFramesBeforePaths && !finding.paths.empty()) {
      finding.paths.pop_back();
    } else if (deepest.size() > 1) {
      deepest.pop_back();
    } else {
      break;
    }
    text = format_finding(finding);
  }
  return text;
}

VkstaleFinding to_public(const Finding& finding) {
  VkstaleFinding result{
      .kind = static_cast<VkstaleFindingKind>(finding.kind),
      .isError = level_of(finding.kind) == Level::kError ? VK_TRUE : VK_FALSE,
      .count = finding.count,
      .offset = finding.range.begin,
      .size = finding.range.size(),
  };
  name_of(finding.kind).copy(result.name, sizeof(result.name) - 1);
  finding.vuid.copy(result.vuid, sizeof(result.vuid) - 1);
  report_that_fits(finding).copy(result.report, sizeof(result.report) - 1);
  return result;
}

VkResult get_findings(VkDevice handle, uint32_t* count, VkstaleFinding* out) {
  Device& device = Device::of(handle);
  return device.run([&] {
    const std::vector<Finding> findings = device.checker.findings().all();
    std::vector<VkstaleFinding> described(findings.size());
    if (out != nullptr) {
      std::ranges::transform(findings, described.begin(), to_public);
    }
    return write_array(described, count, out);
  });
}

uint64_t count_atoms(const std::vector<AtomRange>& runs) {
  return std::accumulate(runs.begin(), runs.end(), uint64_t{0},
                         [](uint64_t sum, AtomRange run) { return sum + run.size(); });
}

VkstaleRangeState state_of(CheckedAllocation& memory, ByteRange bytes) {
  if (bytes.empty()) {
    return {};
  }
  const AtomRange atoms{bytes.begin / memory.atom_size(), divide_up(bytes.end, memory.atom_size())};
  CachedMemory* cache = memory.cache();
  const CachedMemory::Atoms kinds =
      cache != nullptr ? cache->classify(atoms) : CachedMemory::Atoms{};
  return {atoms.size(), count_atoms(kinds.dirty), count_atoms(kinds.stale)};
}

VkResult get_range_state(VkDevice handle, const void* address, VkDeviceSize size,
                         VkstaleRangeState* state) {
  Device& device = Device::of(handle);
  return device.run([&] {
    VkResult result = VK_ERROR_MEMORY_MAP_FAILED;
    device.checker.allocations().visit_all([&](CheckedAllocation& memory) {
      if (const std::optional<ByteRange> bytes = memory.find_mapped(address, size)) {
        *state = state_of(memory, *bytes);
        result = VK_SUCCESS;
      }
    });
    return result;
  });
}

constexpr EntryPoint kTestInterfaceTable[] = {
    {"vkstaleGetFindings", erased<get_findings>, Offer::kAlways},
    {"vkstaleGetRangeState", erased<get_range_state>, Offer::kAlways},
};

}  // namespace

constinit const EntryPoints kTestInterfaceEntryPoints = kTestInterfaceTable;

}  // namespace vkstale::icd
