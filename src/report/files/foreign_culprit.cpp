#include "report/files/foreign_culprit.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/printable.hpp"
#include "options/spelling.hpp"
#include "report/identity.hpp"
#include "report/own_frames.hpp"

namespace vkstale {
namespace {

bool has_part(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool is_library(std::string_view module) {
  const std::string name = lower_case(base_name(module));
  return name.ends_with(".so") || has_part(name, ".so.") || name.ends_with(".dll") ||
         name.ends_with(".drv");
}

// These make their calls and accesses for a script, whose own frames are in no native stack.
bool is_language_runtime(std::string_view module) {
  constexpr std::array kParts{"libffi",   "libpython",  ".cpython-", ".abi3.",  "libjvm",
                              "liblwjgl", "libcoreclr", "libmono",   "libnode", "liblua"};
  const auto is_in_name = [module](const char* part) { return has_part(base_name(module), part); };
  return std::any_of(kParts.begin(), kParts.end(), is_in_name);
}

// Wine keeps its modules in a folder for each processor and side. Some copies in a prefix are known
// by their names.
bool is_part_of_wine(std::string_view module) {
  constexpr std::array kFolders{"/x86_64-windows/", "/i386-windows/", "/aarch64-windows/",
                                "/x86_64-unix/",    "/i386-unix/",    "/aarch64-unix/"};
  const auto is_in_path = [module](const char* folder) { return has_part(module, folder); };
  return std::any_of(kFolders.begin(), kFolders.end(), is_in_path) ||
         lower_case(base_name(module)).starts_with("wine");
}

// The library that holds the innermost own frame of `stack`, or nothing.
std::string_view library_of(std::span<const Frame> stack) {
  const auto frame = std::ranges::find_if_not(stack, is_wrapper);
  if (frame == stack.end() || !is_library(frame->module) || is_language_runtime(frame->module)) {
    return {};
  }
  return frame->module;
}

// Wine's thunks pass on the program's calls, but what they read or write is their own doing.
std::string_view library_of_culprit(const Finding& finding) {
  const auto access = std::ranges::find_if_not(finding.stack, is_c_runtime);
  if (is_host_access(finding) && access != finding.stack.end()) {
    const std::string_view name = base_name(access->module);
    if (name.starts_with("winevulkan.") || name.starts_with("win32u.")) {
      return access->module;
    }
  }
  return library_of(finding.stack);
}

// The pattern leaves out the version, so that it outlives an upgrade.
std::string pattern_for(std::string_view module) {
  std::string pattern(base_name(module));
  if (const size_t version = pattern.find(".so."); version != std::string::npos) {
    pattern.erase(version + std::string_view(".so").size());
  }
  const auto cannot_be_typed = [](unsigned char byte) {
    return byte < ' ' || byte > '~' || byte == '#';
  };
  std::ranges::replace_if(pattern, cannot_be_typed, '*');
  return '^' + pattern;
}

ForeignCulprit blame(const Finding& finding, std::string_view module, std::string_view stack_name) {
  const std::string_view relation = lacks_line(finding) ? "on memory from" : "in";
  const std::string_view owner = is_part_of_wine(module) ? "Wine's" : "the library";
  return {fmt::format("{} {} {}", relation, owner, printable(base_name(module))),
          fmt::format("{}{}:{}", name_of(finding.kind), stack_name, pattern_for(module))};
}

}  // namespace

std::optional<ForeignCulprit> foreign_culprit_of(const Finding& finding) {
  const std::string_view origin = library_of(origin_stack(finding));
  const std::string_view origin_name = finding.created_at.empty() ? "@allocated" : "@created";
  const std::string_view culprit = library_of_culprit(finding);

  // The call only noticed the bug. Until the write is known, whoever made the resource is the best
  // guess: a library that only submits the program's buffers is not to blame.
  if (lacks_line(finding)) {
    if (!origin.empty()) {
      return blame(finding, origin, origin_name);
    }
    return std::nullopt;
  }
  if (culprit.empty()) {
    return std::nullopt;
  }
  if (!has_gained_line(finding)) {
    return blame(finding, culprit, "");
  }
  // Every sighting has the origin, also those that came before the line was known.
  return blame(finding, culprit, origin == culprit ? origin_name : "@written");
}

}  // namespace vkstale
