#include "report/identity.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "options/spelling.hpp"
#include "report/hash.hpp"
#include "report/own_frames.hpp"

namespace vkstale {
namespace {

// An origin is the function that made the resource, and its caller, since most programs make all of
// their buffers in one helper. It reaches further only through more helpers.
constexpr size_t kUsualOriginDepth = 2;
constexpr size_t kMaxOriginDepth = 8;

// An unrolled loop accesses memory from many instructions. In code without symbols, those within
// one aligned block of this many bytes count as one site.
constexpr uint64_t kAccessBlockSize = 512;

uint64_t nonzero(const Hash& hash) {
  return std::max<uint64_t>(hash.value(), 1);
}

bool is_noticed_by_a_call(FindingKind kind) {
  return kind == FindingKind::kMissingFlush || kind == FindingKind::kLostHostWrite ||
         kind == FindingKind::kWriteInFlight || kind == FindingKind::kOutOfBounds;
}

// Whether the function's name says that it makes resources for others.
bool is_resource_helper(const Frame& frame) {
  const std::string name = lower_case(plain_name(frame.function));
  const auto is_in_name = [&name](const char* word) {
    return name.find(word) != std::string::npos;
  };
  constexpr std::array kWords{"alloc", "buffer", "image", "memory", "resource", "texture"};
  return std::any_of(kWords.begin(), kWords.end(), is_in_name);
}

// The frames that tell where a resource comes from. They end before a call that is still in
// progress at the access: a function that makes a staging buffer and misuses it has one bug,
// whoever calls it.
std::vector<const Frame*> origin_frames(const Finding& finding) {
  std::vector<const Frame*> origin;
  for (const Frame& frame : own_frames(origin_stack(finding))) {
    if (origin.empty()) {
      origin.push_back(&frame);
      continue;
    }
    if (is_wrapper(frame)) {
      continue;
    }
    const auto is_this_call = [&frame](const Frame& other) { return is_same_place(frame, other); };
    const size_t depth = is_resource_helper(*origin.back()) ? kMaxOriginDepth : kUsualOriginDepth;
    if (origin.size() >= depth || std::ranges::any_of(finding.stack, is_this_call)) {
      break;
    }
    origin.push_back(&frame);
  }
  return origin;
}

void add_place(Hash& hash, const Frame& frame) {
  if (frame.line != 0) {
    // One line of a template is one place, whatever the template's arguments are.
    hash.add(plain_name(frame.function));
    hash.add(base_name(frame.file));
    hash.add(frame.line);
  } else {
    hash.add(frame.function);
    hash.add(base_name(frame.module));
    hash.add(frame.module_offset);
  }
}

// One loop reads or writes from many instructions. With no lines, its function must do.
void add_access(Hash& hash, const Frame& frame) {
  if (frame.line != 0 || (frame.function.empty() && frame.module.empty())) {
    add_place(hash, frame);
  } else if (!frame.function.empty()) {
    hash.add(frame.function);
  } else {
    hash.add(base_name(frame.module));
    hash.add(frame.module_offset / kAccessBlockSize);
  }
}

// `frames` is a part of `stack`.
void add_places(Hash& hash, const Finding& finding, std::span<const Frame> stack,
                std::span<const Frame> frames) {
  hash.add(frames.size());
  for (const Frame& frame : frames) {
    if (is_host_access(finding) && &frame == stack.data()) {
      add_access(hash, frame);
    } else {
      add_place(hash, frame);
    }
  }
}

// A new version of a library keeps its name, as in libavutil.so.57 and libavutil.so.59.
void add_function(Hash& hash, const Frame& frame) {
  const std::string_view module = base_name(frame.module);
  hash.add(plain_name(frame.function));
  hash.add(frame.file.empty() ? module.substr(0, module.find(".so.")) : base_name(frame.file));
}

Hash hash_of_rule(const Finding& finding) {
  Hash hash;
  hash.add(name_of(finding.kind));
  hash.add(finding.vuid);
  return hash;
}

// The first release told findings apart by every frame below the C library.
uint64_t ungrouped_identity(const Finding& finding) {
  Hash hash = hash_of_rule(finding);
  const auto first = std::ranges::find_if_not(finding.stack, is_c_runtime);
  for (const Frame& frame : std::span(first, finding.stack.end())) {
    hash.add(frame.function);
    if (is_host_access(finding) && &frame == finding.stack.data() && !frame.function.empty()) {
      add_access(hash, frame);
    } else {
      add_place(hash, frame);
    }
  }
  return nonzero(hash);
}

uint64_t bug_identity(const Finding& finding) {
  Hash hash = hash_of_rule(finding);
  const std::span<const Frame> own = own_frames(finding.stack);
  add_places(hash, finding, finding.stack, own.first(own.empty() ? 0 : 1));
  for (const Frame* frame : origin_frames(finding)) {
    add_place(hash, *frame);
  }
  return nonzero(hash);
}

}  // namespace

Identity identity_of(const Finding& finding) {
  const uint64_t bug = finding.is_ungrouped ? ungrouped_identity(finding) : bug_identity(finding);
  return {bug, path_identity(finding, bug, finding.stack)};
}

uint64_t path_identity(const Finding& finding, uint64_t bug, std::span<const Frame> stack) {
  Hash hash;
  hash.add(bug);
  add_places(hash, finding, stack, own_frames(stack));
  return nonzero(hash);
}

uint64_t fingerprint_of(const Finding& finding) {
  Hash hash = hash_of_rule(finding);
  const std::span<const Frame> own = own_frames(finding.stack);
  for (const Frame& frame : finding.is_ungrouped || own.empty() ? own : own.first(1)) {
    add_function(hash, frame);
  }
  if (!finding.is_ungrouped) {
    for (const Frame* frame : origin_frames(finding)) {
      add_function(hash, *frame);
    }
  }
  return hash.value();
}

std::span<const Frame> origin_stack(const Finding& finding) {
  if (finding.created_at.empty() && finding.memory) {
    return finding.memory->allocated_at;
  }
  return finding.created_at;
}

const Frame* origin_of(const Finding& finding) {
  const std::vector<const Frame*> frames = origin_frames(finding);
  return frames.empty() ? nullptr : frames.back();
}

bool is_same_place(const Frame& left, const Frame& right) {
  if (left.line != 0 || right.line != 0) {
    return left.line == right.line && left.function == right.function &&
           base_name(left.file) == base_name(right.file);
  }
  return left.module_offset == right.module_offset &&
         base_name(left.module) == base_name(right.module);
}

bool lacks_line(const Finding& finding) {
  return is_noticed_by_a_call(finding.kind) && !is_host_access(finding);
}

bool has_gained_line(const Finding& finding) {
  return is_noticed_by_a_call(finding.kind) && is_host_access(finding) &&
         !(finding.submitted_at.empty() && finding.found_at.empty());
}

Finding without_line(Finding finding) {
  const bool is_submit = !finding.submitted_at.empty();
  finding.culprit = is_submit ? "submit" : "";
  finding.stack = std::exchange(is_submit ? finding.submitted_at : finding.found_at, {});
  finding.paths.clear();
  return finding;
}

}  // namespace vkstale
