#include "report/text_format.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>
#include <set>

#include "base/printable.hpp"
#include "report/identity.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kRule = "==================\n";

std::string with_name(std::string_view what, std::string_view name) {
  return printable(name.empty() ? std::string(what) : fmt::format("{} \"{}\"", what, name));
}

std::string section(std::string_view heading, std::string_view body, Colour colour,
                    std::string_view heading_style = style::kHeading) {
  if (body.empty()) {
    return {};
  }
  return fmt::format("\n  {}\n{}", paint(fmt::format("{}:", heading), heading_style, colour), body);
}

std::string body_line(std::string_view text) {
  return text.empty() ? "" : fmt::format("    {}\n", printable(text));
}

std::string format_stack(std::span<const Frame> stack, Colour colour) {
  std::string text;
  size_t number = 0;
  for (const Frame& frame : stack) {
    text += fmt::format("    #{} ", number++);
    for (const std::string& part : {printable(frame.function), describe_source(frame)}) {
      text += part.empty() ? "" : part + ' ';
    }
    text += paint(fmt::format("({})", describe_module(frame)), style::kFaint, colour) + '\n';
  }
  return text;
}

std::string body_lines(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) {
    text += body_line(line);
  }
  return text;
}

std::string describe_times(uint64_t count) {
  return count == 1 ? "once" : fmt::format("{} times", count);
}

std::string describe_frame(const Frame& frame) {
  const std::string source = describe_source(frame);
  const std::string place =
      source.empty() ? describe_module(frame) : std::string(base_name(source));
  const std::string function = printable(without_parameters(frame.function));
  return function.empty() ? place : fmt::format("{} in {}", place, function);
}

// The depth at which two paths to one bug part. Their innermost frames are the bug's own site.
size_t depth_of_fork(std::span<const Frame> left, std::span<const Frame> right) {
  size_t depth = 1;
  while (depth < left.size() && depth < right.size() && is_same_place(left[depth], right[depth])) {
    ++depth;
  }
  return depth;
}

// The calls at which `path` parts from each of the other paths, innermost first.
std::string describe_forks(const CallPath& path, const std::vector<CallPath>& paths) {
  const std::span<const Frame> own = own_frames(path.stack);
  std::set<size_t> depths;
  for (const CallPath& other : paths) {
    if (&other != &path && !own.empty()) {
      depths.insert(std::min(depth_of_fork(own, own_frames(other.stack)), own.size() - 1));
    }
  }
  std::string text;
  for (const size_t depth : depths) {
    text += (text.empty() ? " from " : ", from ") + describe_frame(own[depth]);
  }
  return text;
}

std::string format_title(const Finding& finding, Colour colour) {
  const Level level = level_of(finding.kind);
  std::string title = fmt::format("{}: vkstale: {}", level == Level::kError ? "ERROR" : "WARNING",
                                  name_of(finding.kind));
  if (!finding.vuid.empty()) {
    title += fmt::format(" [{}]", printable(finding.vuid));
  }
  title = paint(title, style::of(level), colour);
  if (finding.count > 1) {
    title += fmt::format(" (seen {})", describe_count(finding));
  }
  return title + '\n';
}

}  // namespace

Colour colour_for(int fd) {
  const char* refusal = getenv("NO_COLOR");
  const char* terminal = getenv("TERM");
  const bool refused = refusal != nullptr && *refusal != '\0';
  const bool able = terminal != nullptr && std::string_view(terminal) != "dumb";
  return !refused && able && isatty(fd) != 0 ? Colour::kOn : Colour::kOff;
}

std::string_view style::of(Level level) {
  return level == Level::kError ? "1;31" : "1;35";
}

std::string paint(std::string_view text, std::string_view style, Colour colour) {
  return colour == Colour::kOn ? fmt::format("\x1b[{}m{}\x1b[0m", style, text) : std::string(text);
}

std::string describe_bytes(ByteRange range) {
  return fmt::format("bytes {}..{}", range.begin, range.end);
}

std::string describe_memory(const MemorySnapshot& memory) {
  return with_name(fmt::format("memory #{}", memory.id), memory.name);
}

std::string describe_layout(const MemorySnapshot& memory) {
  if (memory.is_coherent) {
    return fmt::format("{} bytes, type {}, coherent", memory.size, memory.type_index);
  }
  return fmt::format("{} bytes, type {}, {}-byte atoms", memory.size, memory.type_index,
                     memory.atom_size);
}

std::string describe_resource(const BoundResource& resource) {
  return with_name(resource.name.empty() ? "an unnamed " + resource.type : resource.type,
                   resource.name);
}

std::string describe_source(const Frame& frame) {
  return printable(frame.line == 0 ? frame.file : fmt::format("{}:{}", frame.file, frame.line));
}

std::string describe_module(const Frame& frame) {
  const std::string_view plus = frame.module.empty() ? "" : "+";
  return fmt::format("{}{}{:#x}", printable(base_name(frame.module)), plus, frame.module_offset);
}

std::string describe_place(const Finding& finding) {
  if (finding.stack.empty()) {
    return {};
  }
  return describe_frame(own_frames(finding.stack).front());
}

std::string describe_culprit(const Finding& finding) {
  if (finding.culprit == "read") {
    return "Read at";
  }
  if (finding.culprit == "write") {
    return "Written at";
  }
  if (finding.culprit == "submit") {
    return "Submitted at";
  }
  return finding.culprit.empty() ? "Found at" : printable(finding.culprit) + " called at";
}

std::string title_of(const StackInfo& stack, const Finding& finding) {
  return stack.title.empty() ? describe_culprit(finding) : std::string(stack.title);
}

std::string describe_count(const Finding& finding) {
  return describe_times(finding.count);
}

std::string describe_origin(const Finding& finding) {
  const Frame* origin = origin_of(finding);
  return origin == nullptr ? "" : "on memory from " + describe_frame(*origin);
}

std::vector<std::string> describe_paths(const Finding& finding) {
  if (finding.paths.size() < 2) {
    return {};
  }
  std::vector<std::string> lines;
  uint64_t unlisted = finding.count;
  for (const CallPath& path : finding.paths) {
    lines.push_back(describe_times(path.count) + describe_forks(path, finding.paths));
    unlisted -= std::min(unlisted, path.count);
  }
  if (unlisted > 0) {
    lines.push_back(describe_times(unlisted) + " by other or unknown paths");
  }
  return lines;
}

std::vector<std::string> describe_location(const Finding& finding) {
  if (!finding.memory) {
    return {};
  }
  const MemorySnapshot& memory = *finding.memory;
  const std::string bytes = finding.range.empty() ? "" : describe_bytes(finding.range) + " of ";
  std::vector<std::string> lines{
      fmt::format("{}{} ({})", bytes, describe_memory(memory), describe_layout(memory))};
  for (const BoundResource& resource : memory.resources) {
    if (resource.range.overlaps(finding.range)) {
      lines.push_back(fmt::format("in {}, bound at {}", describe_resource(resource),
                                  describe_bytes(resource.range)));
    }
  }
  return lines;
}

std::string format_finding(const Finding& finding, Colour colour) {
  std::string text = std::string(kRule) + format_title(finding, colour);
  text += fmt::format("  {}\n", paint(printable(finding.message), style::kBold, colour));
  for (const StackInfo& stack : kStacks) {
    // The location introduces the resource and the memory that the last stacks are about.
    if (stack.member == &Finding::created_at) {
      text += section("Location", body_lines(describe_location(finding)), colour);
    }
    text +=
        section(title_of(stack, finding), format_stack(frames_of(finding, stack), colour), colour);
  }
  text += section("Call paths", body_lines(describe_paths(finding)), colour);
  text += section("Near miss", body_line(finding.near_miss), colour);
  text += section("Fix", body_line(finding.fix), colour, style::kGood);
  text += section(fmt::format("In process {}", finding.pid), body_line(finding.process), colour);
  const std::string place = describe_place(finding);
  text += fmt::format("\nSUMMARY: vkstale: {}{}{}\n", name_of(finding.kind),
                      place.empty() ? "" : " at ", place);
  return text + std::string(kRule);
}

}  // namespace vkstale
