#include "tests/fuzz/targets.hpp"

#include <fcntl.h>

#include <stdexcept>

#include "base/error.hpp"
#include "base/log.hpp"
#include "base/printable.hpp"
#include "options/table.hpp"
#include "profile/any_format.hpp"
#include "report/files/channel_reader.hpp"
#include "report/files/html.hpp"
#include "report/files/json_writer.hpp"
#include "report/files/sarif.hpp"
#include "report/files/summary.hpp"
#include "report/suppressions.hpp"
#include "tests/report/sample.hpp"

namespace vkstale::test {
namespace {

void require(bool holds, const char* promise) {
  if (!holds) {
    throw std::logic_error(promise);
  }
}

// Whatever was accepted, every format must be able to tell.
void write_every_format(const Report& report) {
  std::string text = format_summary(report, Colour::kOff);
  for (const Finding& finding : report.findings()) {
    text += format_finding(finding);
  }
  std::erase(text, '\n');
  require(printable(text) == text, "text cannot steer a terminal");
  require(format_html(report).find("<script") == std::string::npos, "a page has no script");
  format_sarif(report, "/src");

  const std::string json = format_json(report);
  try {
    require(format_json(parse_report(json)) == json, "a report reads back as it was written");
  } catch (const InputError& error) {
    throw std::logic_error(error.what());
  }
}

void fuzz_options(std::string_view input) {
  require(parse_options("log_path=" + quote_option_value(input)).log_path == input,
          "a quoted value reads back as it was written");
  parse_options(input);
}

void fuzz_suppressions(std::string_view input) {
  const Suppressions rules = Suppressions::parse(input, "input");
  const std::vector<std::string> names{"", std::string(input.substr(0, 100))};
  rules.hide_code(sample_finding());
  rules.hide_objects(FindingKind::kMissingFlush, names);
}

// The input is what follows the header. Finding 1 of each kind has been counted.
void fuzz_channel(std::string_view input) {
  ChannelReader reader(std::filesystem::temp_directory_path());
  const std::unique_ptr<ChannelWriter> writer = ChannelWriter::open(reader.path());
  for (const KindInfo& info : all_kinds()) {
    writer->tally().count(info.kind, {1, 1});
  }
  const FileDescriptor file(open(reader.path().c_str(), O_WRONLY | O_APPEND | O_CLOEXEC));
  for (const std::string_view half :
       {input.substr(0, input.size() / 2), input.substr(input.size() / 2)}) {
    write_all(file.get(), half);
    reader.receive();
  }
  const Report report = reader.report();
  require(report.findings().size() == kKindCount, "no line loses or makes up a finding");
  write_every_format(report);
}

void fuzz_report(std::string_view input) {
  write_every_format(parse_report(input));
}

void fuzz_profile(std::string_view input) {
  const Profile profile = parse_any_format(input);
  require(profile.types.size() <= VK_MAX_MEMORY_TYPES, "the types fit Vulkan's array");
  require(profile.heaps.size() <= VK_MAX_MEMORY_HEAPS, "the heaps fit Vulkan's array");
  for (const VkMemoryType& type : profile.types) {
    require(type.heapIndex < profile.heaps.size(), "each type has a heap");
  }
}

}  // namespace

const std::map<std::string_view, FuzzTarget>& fuzz_targets() {
  static const std::map<std::string_view, FuzzTarget> targets{
      {"options", fuzz_options}, {"suppressions", fuzz_suppressions}, {"channel", fuzz_channel},
      {"report", fuzz_report},   {"profile", fuzz_profile},
  };
  return targets;
}

}  // namespace vkstale::test
