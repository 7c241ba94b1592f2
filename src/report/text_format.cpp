#include "report/text_format.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>

#include "report/printable.hpp"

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

std::string format_location(const Finding& finding) {
  std::string text;
  for (const std::string& line : describe_location(finding)) {
    text += body_line(line);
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
  const Frame& frame = own_frames(finding.stack).front();
  const std::string source = describe_source(frame);
  const std::string place =
      source.empty() ? describe_module(frame) : std::string(base_name(source));
  const std::string function = printable(without_parameters(frame.function));
  return function.empty() ? place : fmt::format("{} in {}", place, function);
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
  return finding.count == 1 ? "once" : fmt::format("{} times", finding.count);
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
      text += section("Location", format_location(finding), colour);
    }
    text +=
        section(title_of(stack, finding), format_stack(frames_of(finding, stack), colour), colour);
  }
  text += section("Near miss", body_line(finding.near_miss), colour);
  text += section("Fix", body_line(finding.fix), colour, style::kGood);
  text += section(fmt::format("In process {}", finding.pid), body_line(finding.process), colour);
  const std::string place = describe_place(finding);
  text += fmt::format("\nSUMMARY: vkstale: {}{}{}\n", name_of(finding.kind),
                      place.empty() ? "" : " at ", place);
  return text + std::string(kRule);
}

}  // namespace vkstale
