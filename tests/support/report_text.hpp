// Reading a finding's report as a user does.
#pragma once

#include <filesystem>

#include "tests/support/device.hpp"

// Runs a statement, and gives its file and line.
#define LINE_OF(statement) \
  ((statement),            \
   std::filesystem::path(__FILE__).filename().string() + ":" + std::to_string(__LINE__))

namespace vkstale::test {

// The paragraph that starts with `heading`, in the newest report that a messenger has had. That one
// is whole, where the one in a VkstaleFinding has a bounded size.
inline std::string paragraph_of(const Device& device, const std::string& heading) {
  device.findings();  // What a fault has found is delivered in the next call.
  const std::vector<Message> all = device.instance()->driver_messages();
  const std::string report = all.empty() ? "no finding" : all.back().text;
  const size_t begin = report.find(heading + ":");
  return begin == std::string::npos ? "no such heading in: " + report.substr(0, 200)
                                    : report.substr(begin, report.find("\n\n", begin) - begin);
}

}  // namespace vkstale::test
